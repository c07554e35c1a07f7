// Vectors of lanes, and two-body motion: the twin of engine/nbody/kepler.py.
// Names in capitals that no .cl file defines are those of the numba code, given as macros.

#if WIDTH == 1
typedef int mask;
#define ANY(m) (m)
#else
typedef JOIN(long, WIDTH) mask;
#define ANY(m) any(m)
#endif

#define INLINE static inline __attribute__((always_inline))

typedef struct { real x, y, z; } vector;

INLINE vector spread(double3 a) { return (vector){(real)a.x, (real)a.y, (real)a.z}; }
INLINE vector plus(vector a, vector b) { return (vector){a.x + b.x, a.y + b.y, a.z + b.z}; }
INLINE vector minus(vector a, vector b) { return (vector){a.x - b.x, a.y - b.y, a.z - b.z}; }
INLINE vector times(real k, vector a) { return (vector){k * a.x, k * a.y, k * a.z}; }
INLINE vector along(vector a, real k, vector b) { return (vector){a.x + k * b.x, a.y + k * b.y, a.z + k * b.z}; }
INLINE vector where(mask m, vector a, vector b) { return (vector){m ? a.x : b.x, m ? a.y : b.y, m ? a.z : b.z}; }
INLINE real inner(vector a, vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE vector outer(vector a, vector b)
{
    return (vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
INLINE real larger(real a, real b) { return a > b ? a : b; }
INLINE real smaller(real a, real b) { return a < b ? a : b; }
INLINE double dot3(double3 a, double3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

// One body, or a block of them, in a table.
typedef struct { __global double *start; long columns; } Column;

INLINE Column beside(Column c, int offset) { return (Column){c.start + offset, c.columns}; }
#define AT(c, row) ((c).start[(row) * (c).columns])
#define LANES(c, row) LOAD(&AT(c, row))
#define PUT_LANES(c, row, value) STORE((real)(value), &AT(c, row))
#define ADD_LANES(c, row, value) PUT_LANES(c, row, LANES(c, row) + (value))

INLINE double3 vector_at(Column c, int row) { return (double3)(AT(c, row), AT(c, row + 1), AT(c, row + 2)); }
INLINE vector vectors_at(Column c, int row) { return (vector){LANES(c, row), LANES(c, row + 1), LANES(c, row + 2)}; }
INLINE void put_vector(Column c, int row, double3 a)
{
    AT(c, row) = a.x;
    AT(c, row + 1) = a.y;
    AT(c, row + 2) = a.z;
}
INLINE void put_vectors(Column c, int row, vector a)
{
    PUT_LANES(c, row, a.x);
    PUT_LANES(c, row + 1, a.y);
    PUT_LANES(c, row + 2, a.z);
}
INLINE void add_vector(Column c, int row, double3 a) { put_vector(c, row, vector_at(c, row) + a); }
INLINE void add_vectors(Column c, int row, vector a) { put_vectors(c, row, plus(vectors_at(c, row), a)); }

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
    return (change * change < 1e-11 * s * s) & (beta * beta * (s * s) * (s * s) < SERIES_LIMIT * SERIES_LIMIT);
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
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        if (fabs(beta) * s * s < SERIES_LIMIT) {
            SERIES(double);
        } else {
            const double angle = 0.5 * rate * s;
            const double sine = beta > 0.0 ? sin(angle) : sinh(angle);
            g1 = 2.0 * sine * (beta > 0.0 ? cos(angle) : cosh(angle)) / rate;
            g2 = 2.0 * sine * sine / fabs(beta);
            g3 = (s - g1) / beta;
        }
        const double early = time - (distance * s + radial * g2 + zeta * g3);
        slope = distance + radial * g1 + zeta * g2;
        if (settled || early == 0.0)
            break;
        if (early > 0.0)
            low = s;
        else
            high = s;
        double change = early / (slope + 0.5 * early / slope * (radial * (1.0 - beta * g2) + zeta * g1));
        settled = fabs(change) < 1e-9 * s && fabs(early) < 1e-8 * s * slope;
        if (!(settled || (low < s + change && s + change < high && fabs(change) < 0.5 * last_change))) {
            change = isinf(high) ? s : 0.5 * (low + high) - s;
            settled = fabs(change) < 2e-16 * s;
        }
        s += change;
        last_change = fabs(change);
    }
    *position = x + ((distance * g1 + radial * g2) * v - (mu * g2 / distance) * x);
    *velocity = v - ((mu * g1 / (slope * distance)) * x + (mu * g2 / slope) * v);
}

INLINE mask dips_within(vector position, vector velocity, double mu, real limit)
{
    const vector spin = outer(position, velocity);
    const real distance = sqrt(inner(position, position));
    const real speed2 = (inner(velocity, velocity) * distance * limit + 2.0 * mu * (distance - limit)) * limit;
    return (distance < limit) | (speed2 > inner(spin, spin) * distance);
}
