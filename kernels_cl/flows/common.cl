// Structs, macros and helpers shared by the kernels for the swarm's flows of mass between bins.
// The helpers are the twins of small functions in engine/coagulation/swarm/ and engine/runtime/random.py.
// Names in capitals that no .cl file defines are constants of the numba code, passed as macros.
//
// A work-group of TEAM work-items takes one annulus. Between two barriers, each value has one writer.

#define WORK_ITEM ((long)get_local_id(0))
#define ANNULUS ((long)get_group_id(0))
// The head of a loop whose iterations are shared among the work-items.
#define SHARE_OF(index, first, end) (long index = (first) + WORK_ITEM; index < (end); index += TEAM)
#if TEAM == 1
#define BARRIER
#else
#define BARRIER barrier(CLK_GLOBAL_MEM_FENCE)
#endif

// `Collisions` in flows.py. The bin axis has length `padded` in the rates, and `columns` in the flows.
typedef struct {
    __global const double *targets, *partners, *hits, *on_partners, *edges, *outcome, *speed2_per_energy,
        *dt, *span;
    __global const long *target_index, *groups;
    long bins, padded, columns, return_bins, free_collide, entrained_collide, key;
    double spacing, per_log, passed_down;
} Step;

// `Flows`, of all annuli.
typedef struct { __global double *transfer, *kept, *shed, *sums; } Flows;

// The first arguments of every kernel, and the two structs built from them.
#define ARGUMENTS                                                                                           \
    __global const double *targets, __global const double *partners, __global const double *hits,           \
    __global const double *on_partners, __global const double *edges, __global const double *outcome,       \
    __global const double *speed2_per_energy, __global const double *dt, __global const double *span,       \
    __global const long *target_index, __global const long *groups, long bins, long padded, long columns,   \
    long return_bins, long free_collide, long entrained_collide, long key, double spacing, double per_log,  \
    double passed_down, __global double *transfer, __global double *kept, __global double *all_shed,        \
    __global double *all_sums
#define RECORDS                                                                                             \
    const Step step = {targets, partners, hits, on_partners, edges, outcome, speed2_per_energy, dt, span,   \
                       target_index, groups, bins, padded, columns, return_bins, free_collide,              \
                       entrained_collide, key, spacing, per_log, passed_down};                              \
    const Flows flows = {transfer, kept, all_shed, all_sums}

// These need a `step` in scope.
#define ROW(table, row) ((table) + (row) * step.columns)
#define MATRIX_ROW(matrices, annulus, bin) ROW(matrices, (annulus) * step.bins + (bin))
#define PARTNER(annulus, field, bin) step.partners[((annulus) * BATCH_FIELDS + (field)) * step.padded + (bin)]
#define SWEPT_BY(link, bin) step.on_partners[((link) * PARTNER_FIELDS + SWEPT) * step.padded + (bin)]
#define GROUP(annulus, index) step.groups[(annulus) * GROUP_INDICES + (index)]
#define COLUMN(bin) ((bin) < 0 ? step.columns - 1 : (bin))  // BELOW_GRID is the last

// The twin of `uniform`, which is a reserved word in OpenCL C.
INLINE double uniform_number(ulong key, ulong index) {
    ulong bits = key + index * 0x9E3779B97F4A7C15UL;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9UL;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBUL;
    return (double)((bits ^ (bits >> 31)) >> 11) * 0x1p-53;
}

INLINE long link_between(Step step, long group, long annulus) {
    const long link = GROUP(group, FIRST_LINK) + annulus - GROUP(group, FIRST_ANNULUS);
    return GROUP(group, FIRST_LINK) <= link && link < GROUP(group, END_LINK) ? link : -1;
}

INLINE long bin_of(Step step, double mass, long near) {
    long bin = near;
    while (bin >= 0 && mass < step.edges[bin]) bin--;
    while (bin + 1 < step.bins && mass >= step.edges[bin + 1]) bin++;
    return bin;
}

// The ejected fraction, and the position of the largest fragment.
INLINE double2 look_up(Step step, long target, long projectile, double energy) {
    const double speed2 = energy * step.speed2_per_energy[target * step.bins + projectile];
    const long bits = as_long(fmin(fmax(speed2, 1.0), _TOP_SPEED2)), node = (bits >> 51) - 2046;
    const double beyond = (bits & ((1L << 51) - 1)) * 0x1p-51;
    const double2 low = vload2((target * SPEEDS + node) * step.bins + projectile, step.outcome);
    const double2 found =
        low + beyond * (vload2((target * SPEEDS + node + 1) * step.bins + projectile, step.outcome) - low);
    return (double2)(fmin(found.x, 1.0) * fmin(speed2, 1.0), found.y);
}

INLINE void add_debris(Step step, __global double *row, double top, double mass) {
    const long bin = (long)(top + 1.0) - 1;
    const double upper = mass * (top - bin);
    row[COLUMN(bin)] += upper;
    row[COLUMN(bin - 1)] += mass - upper;
}

INLINE void spread_debris(Step step, __global double *row, long annulus) {
    double carried = 0.0;
    long bin = step.bins - 1;
    while (bin >= 0 && row[bin] == 0.0) bin--;
    for (; bin >= 0; bin--) {
        const double here = carried + row[bin];
        carried = here * step.passed_down;
        row[bin] = here - carried;
    }
    const double below = row[COLUMN(BELOW_GRID)] + carried;
    const bool dust_returns = PARTNER(annulus, ENTRAINED, 0) > 0.0;
    for (bin = 0; bin < step.return_bins && dust_returns; bin++)
        row[bin] += below / step.return_bins;
    row[COLUMN(BELOW_GRID)] = dust_returns ? 0.0 : below;
}
