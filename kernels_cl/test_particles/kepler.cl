// The Kepler drift: the OpenCL twin of engine/nbody/core/kepler.py, which defines the symbols.

// Sets g1, g2 and g3 for a short arc, from beta and s.
#define SERIES(type) do { \
    const type s2 = s * s, z = beta * s2, z2 = z * z, z4 = z2 * z2; \
    type c2 = (1. / 2 - z * (1. / 24)) + z2 * (1. / 720 - z * (1. / 40320)); \
    c2 += z4 * ((1. / 3628800 - z * (1. / 479001600)) \
                + z2 * (1. / 87178291200. - z * (1. / 20922789888000.))); \
    type c3 = (1. / 6 - z * (1. / 120)) + z2 * (1. / 5040 - z * (1. / 362880)); \
    c3 += z4 * ((1. / 39916800 - z * (1. / 6227020800.)) \
                + z2 * (1. / 1307674368000. - z * (1. / 355687428096000.))); \
    g3 = s * s2 * c3; \
    g2 = s2 * c2; \
    g1 = s - beta * g3; \
} while (0)

// Returns the lanes in which the result is exact to round-off. The others need `drift`.
INLINE mask short_drift(vector *position, vector *velocity, double mu, double dt)
{
    const vector x = *position, v = *velocity;
    const real r = sqrt(vdot(x, x)), inverse_r = 1.0 / r, eta = vdot(x, v);
    const real beta = 2.0 * mu * inverse_r - vdot(v, v), zeta = mu - beta * r;
    real s = dt * inverse_r, g0, g1, g2, g3, ds;
    const real quadratic = 0.5 * eta * inverse_r * s;
    s *= 1.0 - quadratic + 2.0 * quadratic * quadratic - (1. / 6) * zeta * inverse_r * s * s;
    for (int pass = 0; pass < 2; pass++) {
        SERIES(real);
        g0 = 1.0 - beta * g2;
        const real residual = dt - (r * s + eta * g2 + zeta * g3);
        const real dt_ds = r + eta * g1 + zeta * g2;
        ds = residual * dt_ds / (dt_ds * dt_ds + 0.5 * residual * (eta * g0 + zeta * g1));
        s += ds;
    }
    g3 += ds * (g2 + 0.5 * ds * (g1 + (1. / 3) * ds * g0));
    g2 += ds * (g1 + 0.5 * ds * g0);
    g1 = s - beta * g3;
    const real mu_over_r = mu / (r + eta * g1 + zeta * g2);
    *position = plus(x, along(times(dt - mu * g3, v), -mu * inverse_r * g2, x));
    *velocity = minus(v, along(times(mu_over_r * inverse_r * g1, x), mu_over_r * g2, v));
    return (ds * ds < SHORT_TOLERANCE2 * s * s)
           & (beta * beta * (s * s) * (s * s) < SERIES_LIMIT * SERIES_LIMIT);
}

// G_1, G_2 and G_3 for any arc.
INLINE double3 g_functions(double beta, double s)
{
    double g1, g2, g3;
    if (fabs(beta) * s * s < SERIES_LIMIT) {
        SERIES(double);
    } else {
        const double sqrt_beta = sqrt(fabs(beta)), angle = 0.5 * sqrt_beta * s;
        const double sine = beta > 0.0 ? sin(angle) : sinh(angle);
        g1 = 2.0 * sine * (beta > 0.0 ? cos(angle) : cosh(angle)) / sqrt_beta;
        g2 = 2.0 * sine * sine / fabs(beta);
        g3 = (s - g1) / beta;
    }
    return (double3)(g1, g2, g3);
}

// Drifts one body along any conic, forwards in time.
static void drift(double3 *position, double3 *velocity, double mu, double time)
{
    const double3 x = *position, v = *velocity;
    const double r = sqrt(dot3(x, x)), eta = dot3(x, v);
    const double beta = 2.0 * mu / r - dot3(v, v), zeta = mu - beta * r, sqrt_beta = sqrt(fabs(beta));
    double low = 0.0, high = INFINITY;
    if (beta > 0.0) {
        const double period = 2.0 * M_PI * mu / (beta * sqrt_beta);
        time -= period * floor(time / period > 1.0 ? time / period : 0.0);
        high = 2.0 * M_PI / sqrt_beta;
    }
    double s = time / r, last_ds = INFINITY, g1, g2, g3, dt_ds;
    if (fabs(beta) * s * s > 9.0)
        s = 3.0 / sqrt_beta;
    if (mu * s * s * s > 60.0 * time)
        s = cbrt(6.0 * time / mu);
    bool converged = false;
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        const double3 g = g_functions(beta, s);
        g1 = g.x, g2 = g.y, g3 = g.z;
        const double residual = time - (r * s + eta * g2 + zeta * g3);
        dt_ds = r + eta * g1 + zeta * g2;
        if (converged || residual == 0.0)
            break;
        if (residual > 0.0)
            low = s;
        else
            high = s;
        double ds = residual / (dt_ds + 0.5 * residual / dt_ds * (eta * (1.0 - beta * g2) + zeta * g1));
        converged = fabs(ds) < CONVERGED_ANOMALY * s && fabs(residual) < CONVERGED_TIME * s * dt_ds;
        if (!(converged || (low < s + ds && s + ds < high && fabs(ds) < 0.5 * last_ds))) {
            ds = isinf(high) ? s : 0.5 * (low + high) - s;
            converged = fabs(ds) < CONVERGED_BRACKET * s;
        }
        s += ds;
        last_ds = fabs(ds);
    }
    *position = x + ((r * g1 + eta * g2) * v - (mu * g2 / r) * x);
    *velocity = v - ((mu * g1 / (dt_ds * r)) * x + (mu * g2 / dt_ds) * v);
}

INLINE mask pericentre_within(vector position, vector velocity, double mu, real limit)
{
    const vector h = vcross(position, velocity);
    const real r = sqrt(vdot(position, position));
    const real speed2 = (vdot(velocity, velocity) * r * limit + 2.0 * mu * (r - limit)) * limit;
    return (r < limit) | (speed2 > vdot(h, h) * r);
}
