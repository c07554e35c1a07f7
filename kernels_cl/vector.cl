// Prepended to every program. `real` holds WIDTH doubles: a SIMD register on a CPU, one number on a GPU.
// Select between lanes with the ?: operator, which works at every width.

#pragma OPENCL EXTENSION cl_khr_fp64 : enable

#define JOIN_(a, b) a##b
#define JOIN(a, b) JOIN_(a, b)

#if WIDTH == 1
typedef double real;
typedef int mask;
#define ANY(m) (m)
#define LOAD(p) (*(p))
#define STORE(v, p) (*(p) = (v))
#else
typedef JOIN(double, WIDTH) real;
typedef JOIN(long, WIDTH) mask;
#define ANY(m) any(m)
#define LOAD(p) JOIN(vload, WIDTH)(0, p)
#define STORE(v, p) JOIN(vstore, WIDTH)(v, 0, p)
#endif

#define INLINE static inline __attribute__((always_inline))

INLINE real maximum(real a, real b) { return a > b ? a : b; }
INLINE real minimum(real a, real b) { return a < b ? a : b; }

// `first`, and the whole numbers after it.
INLINE real lane_numbers(long first)
{
    double lanes[WIDTH];
    for (int lane = 0; lane < WIDTH; lane++)
        lanes[lane] = first + lane;
    return LOAD(lanes);
}

// The sum of the lanes, in a fixed order.
double SUM(real v)
{
    double lanes[WIDTH];
    STORE(v, lanes);
    double total = lanes[0];
    for (int lane = 1; lane < WIDTH; lane++)
        total += lanes[lane];
    return total;
}
