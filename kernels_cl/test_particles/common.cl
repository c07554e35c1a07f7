// Shared by the test-particle kernels: 3-vectors of SIMD lanes, access to tables, and a launch's settings.
// Names in capitals that no .cl file defines are constants of the numba code, passed in as macros.

typedef struct { real x, y, z; } vector;

INLINE vector broadcast(double3 a) { return (vector){(real)a.x, (real)a.y, (real)a.z}; }
INLINE vector plus(vector a, vector b) { return (vector){a.x + b.x, a.y + b.y, a.z + b.z}; }
INLINE vector minus(vector a, vector b) { return (vector){a.x - b.x, a.y - b.y, a.z - b.z}; }
INLINE vector times(real k, vector a) { return (vector){k * a.x, k * a.y, k * a.z}; }
// a + k b
INLINE vector along(vector a, real k, vector b)
{
    return (vector){a.x + k * b.x, a.y + k * b.y, a.z + k * b.z};
}
INLINE vector where(mask m, vector a, vector b)
{
    return (vector){m ? a.x : b.x, m ? a.y : b.y, m ? a.z : b.z};
}
// The dot and cross products.
INLINE real vdot(vector a, vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE vector vcross(vector a, vector b)
{
    return (vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
INLINE double dot3(double3 a, double3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

// The column of one body in a table, or the first column of a SIMD block of bodies.
typedef struct { __global double *start; long columns; } Column;

// The column `offset` places further on.
INLINE Column beside(Column c, int offset) { return (Column){c.start + offset, c.columns}; }
#define AT(c, row) ((c).start[(row) * (c).columns])
#define LANES(c, row) LOAD(&AT(c, row))
#define PUT_LANES(c, row, value) STORE((real)(value), &AT(c, row))
#define ADD_LANES(c, row, value) PUT_LANES(c, row, LANES(c, row) + (value))

INLINE double3 vector_at(Column c, int row) { return (double3)(AT(c, row), AT(c, row + 1), AT(c, row + 2)); }
INLINE vector vectors_at(Column c, int row)
{
    return (vector){LANES(c, row), LANES(c, row + 1), LANES(c, row + 2)};
}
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

typedef struct {
    double relativity, tolerance, ejection_distance, has_damping, has_push, field_start, field_spacing;
    double field_length, columns, tile, cost_per_launch;
} Settings;

// Where a work-item stopped in the middle of a step, so that it can resume in the next launch.
typedef struct {
    double remaining;  // time left in the step; 0 if the work-item stopped between steps
    // The state of the close encounter of the first waiting lane.
    double proposed, cost, host, separation[3], relative_velocity[3];
    // 1 for the lanes that have yet to finish the step, and for those that were alive at its start.
    double waiting[WIDTH], present[WIDTH];
} Pause;

// The relativistic acceleration is this times the heliocentric position. For one body or a block.
#define RELATIVISTIC_FACTOR(distance2, star_mass, relativity) \
    (-G_ORBITAL * (relativity) * (star_mass) * (star_mass) / ((distance2) * (distance2)))
