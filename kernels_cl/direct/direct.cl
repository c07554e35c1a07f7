// Gravity by direct summation. Each work-item finds the accelerations of WIDTH bodies, by a sum over all
// `count` bodies in order.
// Input and output are tables with a column per body and `stride` numbers in a row.

#define ROW(table, row) ((table) + (row) * stride)

#if WIDTH == 1
#define APPROXIMATE_RSQRT(x) convert_double(rsqrt(convert_float(x)))
#else
#define APPROXIMATE_RSQRT(x) JOIN(convert_double, WIDTH)(1.0f / sqrt(JOIN(convert_float, WIDTH)(x)))
#endif

// distance^-3 to round-off, by a second-order correction of a single-precision inverse square root.
real inverse_cube(const real distance2)
{
    const real estimate = APPROXIMATE_RSQRT(distance2);
    const real error = 1.0 - distance2 * (estimate * estimate), cube = estimate * (estimate * estimate);
    return cube + (cube * error) * (1.5 + 1.875 * error);
}

// The twin of `direct_gravity` in engine/nbody/forces/direct.py.
// In: x, y, z, G m, and the column of a body to leave out (or -1). Out: the acceleration.
__kernel void direct_gravity(const int count, const int stride, __global const double *restrict in,
                    __global double *restrict out)
{
    const int first = get_global_id(0) * WIDTH;
    __global const double *x = ROW(in, 0), *y = ROW(in, 1), *z = ROW(in, 2), *gm = ROW(in, 3);
    const real own_column = lane_numbers(first), left_out = LOAD(ROW(in, 4) + first);
    const real own_x = LOAD(x + first), own_y = LOAD(y + first), own_z = LOAD(z + first);

    real ax = 0.0, ay = 0.0, az = 0.0;
    for (int other = 0; other < count; other++) {
        const real dx = x[other] - own_x, dy = y[other] - own_y, dz = z[other] - own_z;
        const real column = (double)other;
        real factor = gm[other] * inverse_cube(dx * dx + dy * dy + dz * dz);
        factor = ((own_column == column) | (left_out == column)) ? (real)0.0 : factor;
        ax += factor * dx;
        ay += factor * dy;
        az += factor * dz;
    }
    STORE(ax, ROW(out, 0) + first);
    STORE(ay, ROW(out, 1) + first);
    STORE(az, ROW(out, 2) + first);
}

// The twin of `gravity_on_block` in engine/nbody/forces/gravity.py, which explains the constants.
// In: x, y, z, vx, vy, vz, mass, and the least changeover distance.
// Out: the acceleration, and the range of later columns that are near.
__kernel void hybrid_gravity(const int count, const int stride, __global const double *restrict in,
                             __global double *restrict out, const double gravity, const double core2,
                             const double search_time2, const double margin2)
{
    const int first = get_global_id(0) * WIDTH;
    __global const double *x = ROW(in, 0), *y = ROW(in, 1), *z = ROW(in, 2);
    __global const double *vx = ROW(in, 3), *vy = ROW(in, 4), *vz = ROW(in, 5);
    __global const double *mass = ROW(in, 6), *changeover = ROW(in, 7);
    const real own_column = lane_numbers(first), own_changeover = LOAD(changeover + first);
    const real own_x = LOAD(x + first), own_y = LOAD(y + first), own_z = LOAD(z + first);
    const real own_vx = LOAD(vx + first), own_vy = LOAD(vy + first), own_vz = LOAD(vz + first);

    real ax = 0.0, ay = 0.0, az = 0.0, near_from = (double)count, near_to = -1.0;
    for (int other = 0; other < count; other++) {
        const real dx = x[other] - own_x, dy = y[other] - own_y, dz = z[other] - own_z;
        const real distance2 = dx * dx + dy * dy + dz * dz;
        real changeover2 = maximum(own_changeover, (real)changeover[other]);
        changeover2 *= changeover2;
        const real factor = mass[other] * inverse_cube(maximum(distance2, core2 * changeover2));
        ax += factor * dx;
        ay += factor * dy;
        az += factor * dz;
        if (other > first) {
            const real ux = vx[other] - own_vx, uy = vy[other] - own_vy, uz = vz[other] - own_vz;
            const real limit2 =
                maximum(search_time2 * (ux * ux + uy * uy + uz * uz), margin2 * changeover2);
            const real column = (double)other;
            near_to = ((distance2 < limit2) & (own_column < column)) ? column : near_to;
            near_from = ((near_to == column) & (column < near_from)) ? column : near_from;
        }
    }
    STORE(gravity * ax, ROW(out, 0) + first);
    STORE(gravity * ay, ROW(out, 1) + first);
    STORE(gravity * az, ROW(out, 2) + first);
    STORE(near_from, ROW(out, 3) + first);
    STORE(near_to, ROW(out, 4) + first);
}
