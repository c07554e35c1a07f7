// Two-body motion: the twin of engine/nbody/core/kepler.py.

// Sets g1, g2 and g3 for a short arc, from beta and s.
#define SERIES(type) do { \
    const type s2 = s * s, z = beta * s2, z2 = z * z, z4 = z2 * z2; \
    type c2 = (1. / 2 - z * (1. / 24)) + z2 * (1. / 720 - z * (1. / 40320)); \
    c2 += z4 * ((1. / 3628800 - z * (1. / 479001600)) + z2 * (1. / 87178291200. - z * (1. / 20922789888000.))); \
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
    const real distance = sqrt(inner(x, x)), inverse = 1.0 / distance, radial = inner(x, v);
    const real beta = 2.0 * mu * inverse - inner(v, v), zeta = mu - beta * distance;
    real s = dt * inverse, g0, g1, g2, g3, change;
    const real bend = 0.5 * radial * inverse * s;
    s *= 1.0 - bend + 2.0 * bend * bend - (1. / 6) * zeta * inverse * s * s;
    for (int pass = 0; pass < 2; pass++) {
        SERIES(real);
        g0 = 1.0 - beta * g2;
        const real early = dt - (distance * s + radial * g2 + zeta * g3);
        const real slope = distance + radial * g1 + zeta * g2;
        change = early * slope / (slope * slope + 0.5 * early * (radial * g0 + zeta * g1));
        s += change;
    }
    g3 += change * (g2 + 0.5 * change * (g1 + (1. / 3) * change * g0));
    g2 += change * (g1 + 0.5 * change * g0);
    g1 = s - beta * g3;
    const real pull = mu / (distance + radial * g1 + zeta * g2);
    *position = plus(x, along(times(dt - mu * g3, v), -mu * inverse * g2, x));
    *velocity = minus(v, along(times(pull * inverse * g1, x), pull * g2, v));
    return (change * change < SHORT_TOLERANCE2 * s * s)
           & (beta * beta * (s * s) * (s * s) < SERIES_LIMIT * SERIES_LIMIT);
}

// G_1, G_2 and G_3 for any arc.
INLINE double3 g_functions(double beta, double s)
{
    double g1, g2, g3;
    if (fabs(beta) * s * s < SERIES_LIMIT) {
        SERIES(double);
    } else {
        const double rate = sqrt(fabs(beta)), angle = 0.5 * rate * s;
        const double sine = beta > 0.0 ? sin(angle) : sinh(angle);
        g1 = 2.0 * sine * (beta > 0.0 ? cos(angle) : cosh(angle)) / rate;
        g2 = 2.0 * sine * sine / fabs(beta);
        g3 = (s - g1) / beta;
    }
    return (double3)(g1, g2, g3);
}

// One body along any conic, forwards in time.
static void drift(double3 *position, double3 *velocity, double mu, double time)
{
    const double3 x = *position, v = *velocity;
    const double distance = sqrt(dot3(x, x)), radial = dot3(x, v);
    const double beta = 2.0 * mu / distance - dot3(v, v), zeta = mu - beta * distance, rate = sqrt(fabs(beta));
    double low = 0.0, high = INFINITY;
    if (beta > 0.0) {
        const double period = 2.0 * M_PI * mu / (beta * rate);
        time -= period * floor(time / period > 1.0 ? time / period : 0.0);
        high = 2.0 * M_PI / rate;
    }
    double s = time / distance, last_change = INFINITY, g1, g2, g3, slope;
    if (fabs(beta) * s * s > 9.0)
        s = 3.0 / rate;
    if (mu * s * s * s > 60.0 * time)
        s = cbrt(6.0 * time / mu);
    bool settled = false;
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        const double3 g = g_functions(beta, s);
        g1 = g.x, g2 = g.y, g3 = g.z;
        const double early = time - (distance * s + radial * g2 + zeta * g3);
        slope = distance + radial * g1 + zeta * g2;
        if (settled || early == 0.0)
            break;
        if (early > 0.0)
            low = s;
        else
            high = s;
        double change = early / (slope + 0.5 * early / slope * (radial * (1.0 - beta * g2) + zeta * g1));
        settled = fabs(change) < SETTLED_CHANGE * s && fabs(early) < SETTLED_TIME * s * slope;
        if (!(settled || (low < s + change && s + change < high && fabs(change) < 0.5 * last_change))) {
            change = isinf(high) ? s : 0.5 * (low + high) - s;
            settled = fabs(change) < SETTLED_BRACKET * s;
        }
        s += change;
        last_change = fabs(change);
    }
    *position = x + ((distance * g1 + radial * g2) * v - (mu * g2 / distance) * x);
    *velocity = v - ((mu * g1 / (slope * distance)) * x + (mu * g2 / slope) * v);
}

INLINE mask pericentre_within(vector position, vector velocity, double mu, real limit)
{
    const vector spin = outer(position, velocity);
    const real distance = sqrt(inner(position, position));
    const real speed2 = (inner(velocity, velocity) * distance * limit + 2.0 * mu * (distance - limit)) * limit;
    return (distance < limit) | (speed2 > inner(spin, spin) * distance);
}
