// The implicit step for the mass that each batch loses and receives: the twin of
// engine/coagulation/collisions/implicit.py.
// Every work-item runs each plain loop and writes only its own columns. They divide up a SHARE_OF loop.

#define SUMS_OF(annulus) ROW(flows.sums, (annulus) * SUM_ROWS)
#define SOLUTION_OF(annulus) ROW(solution, (annulus) * SOLUTION_ROWS)

INLINE void add_share(Step step, __global double *row, double factor, __global const double *source) {
    for SHARE_OF(column, 0, step.columns) row[column] += factor * source[column];
}

INLINE void add_projectile_losses(Step step, Flows flows, __global double *out) {
    __global double *sums = SUMS_OF(ANNULUS);
    for (long host = 0; host < get_num_groups(0); host++) {
        const long link = link_between(step, host, ANNULUS);
        __global const double *host_sums = SUMS_OF(host);
        for (long bin = 0; bin < step.bins && link >= 0; bin++) {
            const double swept = SWEPT_BY(link, bin), number = PARTNER(ANNULUS, NUMBER, bin);
            if (!(swept > 0.0 && ROW(host_sums, FLOWING)[bin] > 0.0 && number > 0.0)) continue;
            const double weight = swept / ROW(host_sums, INCOMING)[bin],
                batch_mass = number * PARTNER(ANNULUS, MASS, bin);
            add_share(step, MATRIX_ROW(flows.transfer, ANNULUS, bin), weight,
                      MATRIX_ROW(flows.shed, host, bin));
            add_share(step, ROW(sums, DEBRIS), weight * batch_mass, MATRIX_ROW(flows.shed, host, bin));
            if (bin % TEAM != WORK_ITEM) continue;
            ROW(sums, LEAVING)[bin] += weight * ROW(host_sums, FLOWING)[bin];
            if (host != ANNULUS)
                ROW(out, EXPORTED)[bin] += weight * ROW(host_sums, KEPT)[bin] * step.dt[ANNULUS];
        }
    }
}

// The answer goes to the pivot row, since the work-items still read the source row while it is written.
INLINE void eliminate(Step step, __global double *matrix, __global double *out, long size) {
    __global double *source = ROW(out, _SOURCE), *leak = ROW(out, _LEAK), *answer = ROW(out, _PIVOT);
    for (long last = size - 1; last >= 0; last--) {
        __global const double *through = ROW(matrix, last);
        double pivot = leak[last];
        for (long column = 0; column < last; column++) pivot += through[column];
        if (WORK_ITEM == 0) answer[last] = source[last] / pivot;
        for SHARE_OF(row, 0, last) {
            __global double *own = ROW(matrix, row);
            source[row] += source[last] / pivot * through[row];
            if (own[last] > 0.0) {
                leak[row] += own[last] * (leak[last] / pivot);
                const double part = own[last] /= pivot;
                for (long column = 0; column < last; column++) own[column] += part * through[column];
            }
        }
        BARRIER;
    }
    for (long row = 0; row < size; row++) {
        for SHARE_OF(column, row + 1, size) answer[column] += answer[row] * ROW(matrix, row)[column];
        BARRIER;
    }
}

// Lists the stiff bins and returns their number. The outflows of the other bins are added to the arrivals.
INLINE long list_stiff_bins(Step step, Flows flows, __global const double *mass, __global double *out,
                     __global long *stiff) {
    long size = 0;
    for (long bin = 0; bin < step.bins; bin++) {
        if (ROW(out, OUTFLOW)[bin] > STIFF) {
            if (WORK_ITEM == 0) stiff[size] = bin;
            size++;
        } else if (ROW(out, DONOR_MASS)[bin] > 0.0) {
            add_share(step, ROW(out, ARRIVED), mass[bin] * step.dt[ANNULUS],
                      MATRIX_ROW(flows.transfer, ANNULUS, bin));
        }
    }
    return size;
}

// `matrices` and `all_stiff` are scratch for each annulus.
__kernel void solve_annuli(ARGUMENTS, __global double *solution, __global const double *old_number,
                           __global const double *old_mass, __global double *matrices,
                           __global long *all_stiff) {
    RECORDS;
    __global double *sums = SUMS_OF(ANNULUS), *out = SOLUTION_OF(ANNULUS),
        *matrix = MATRIX_ROW(matrices, ANNULUS, 0);
    __global const double *number = old_number + ANNULUS * bins, *mass = old_mass + ANNULUS * bins;
    __global long *stiff = all_stiff + ANNULUS * bins;
    const double seconds = dt[ANNULUS];
    const long link = link_between(step, ANNULUS, ANNULUS);
    for (long row = 0; row < SOLUTION_ROWS; row++)
        for SHARE_OF(column, 0, columns) ROW(out, row)[column] = 0.0;
    if (GROUP(ANNULUS, END_TARGET) > GROUP(ANNULUS, FIRST_TARGET)) add_projectile_losses(step, flows, out);
    for (long bin = 0; bin < bins && seconds > 0.0; bin++)
        if (number[bin] > 0.0 && ROW(sums, KEPT)[bin] > 0.0)
            add_share(step, MATRIX_ROW(transfer, ANNULUS, bin),
                      SWEPT_BY(link, bin) / ROW(sums, INCOMING)[bin],
                      MATRIX_ROW(kept, ANNULUS, bin));
    BARRIER;
    for SHARE_OF(bin, 0, bins) {
        if (number[bin] > 0.0 && seconds > 0.0)
            ROW(out, OUTFLOW)[bin] = row_sum(step, MATRIX_ROW(transfer, ANNULUS, bin)) * seconds
                                     + ROW(out, EXPORTED)[bin];
        if (number[bin] > 0.0 || seconds == 0.0) ROW(out, DONOR_MASS)[bin] = mass[bin];
    }
    BARRIER;
    const long size = seconds > 0.0 ? list_stiff_bins(step, flows, mass, out, stiff) : 0;
    BARRIER;
    for SHARE_OF(row, 0, size) {
        __global const double *from = MATRIX_ROW(transfer, ANNULUS, stiff[row]);
        for (long column = 0; column < size; column++)
            ROW(matrix, row)[column] = from[stiff[column]] * seconds;
        double leak = 0.0;
        for (long column = 0; column < columns; column++)
            leak += ROW(out, OUTFLOW)[column] <= STIFF ? from[column] : 0.0;
        ROW(out, _LEAK)[row] = 1.0 + ROW(out, EXPORTED)[stiff[row]] + leak * seconds;
        ROW(out, _SOURCE)[row] = mass[stiff[row]] + ROW(out, ARRIVED)[stiff[row]];
    }
    BARRIER;
    eliminate(step, matrix, out, size);
    // Not needed by the standard, but PoCL 3.0 has miscompiled the code after a loop of
    // barriers.
    BARRIER;
    for SHARE_OF(row, 0, size) ROW(out, DONOR_MASS)[stiff[row]] = ROW(out, _PIVOT)[row];
    for (long row = 0; row < size; row++)
        add_share(step, ROW(out, ARRIVED), ROW(out, _PIVOT)[row] * seconds,
                  MATRIX_ROW(transfer, ANNULUS, stiff[row]));
}

__kernel void import_kept(ARGUMENTS, __global double *solution) {
    RECORDS;
    __global const double *sums = SUMS_OF(ANNULUS);
    for (long bin = 0; bin < bins; bin++) {
        if (!(ROW(sums, KEPT)[bin] > 0.0)) continue;
        double mass = 0.0;
        for (long link = GROUP(ANNULUS, FIRST_LINK); link < GROUP(ANNULUS, END_LINK); link++) {
            const long source = GROUP(ANNULUS, FIRST_ANNULUS) + link - GROUP(ANNULUS, FIRST_LINK);
            if (source != ANNULUS)
                mass += SWEPT_BY(link, bin) * dt[source] * ROW(SOLUTION_OF(source), DONOR_MASS)[bin];
        }
        add_share(step, ROW(SOLUTION_OF(ANNULUS), IMPORTED), mass / ROW(sums, INCOMING)[bin],
                  MATRIX_ROW(kept, ANNULUS, bin));
    }
}
