// From collision rates to flows of mass: the twin of engine/coagulation/collisions/flows.py.
//
// First each work-item takes some of the annulus's targets. It adds to sums of its own, and writes what
// becomes of each bin's projectiles to the target's `notes`, a scratch table. Then each work-item takes some
// of the bins, and adds up their entries in those tables.

// Rows of a target's scratch table.
enum { EVENTS, TOP, SHED_MASS, DESTINATION, KEPT_MASS, JUMP_GAIN };
#define NOTE(notes, row, bin) (notes)[(row) * step.padded + (bin)]
#define HIT(row, field, bin) step.hits[((row) * HIT_FIELDS + (field)) * step.padded + (bin)]

INLINE void clear(Step step, __global double *row) {
    for (long column = 0; column < step.columns; column++) row[column] = 0.0;
}

INLINE void add_scaled(Step step, __global double *row, double factor, __global const double *source) {
    for (long column = 0; column < step.columns; column++) row[column] += factor * source[column];
}

INLINE double row_sum(Step step, __global const double *row) {
    double8 partial = 0.0;
    for (long block = 0; block < step.columns / 8; block++) partial += vload8(block, row);
    const double4 halves = partial.lo + partial.hi;
    return (halves.x + halves.z) + (halves.y + halves.w);
}

INLINE void add_remnants(Step step, __global double *sums, long column, double number, double mass,
                         double ecc2, double inc2) {
    ROW(sums, REMNANTS)[column] += number;
    ROW(sums, REMNANT_MASS)[column] += mass;
    ROW(sums, REMNANT_ECC2)[column] += mass * ecc2;
    ROW(sums, REMNANT_INC2)[column] += mass * inc2;
}

// `_Target` in flows.py, with the work-item's sums, and the target's scratch table and transfer row.
typedef struct {
    long row, bin;
    double number, mass, ecc2, inc2, per_mass, per_gap, lowest, highest, span;
    __global double *sums, *notes, *transfer;
} Target;
typedef struct { long bin; double rate, frequency, projectile, ejected, gain, top; } Impacts;
typedef struct { double ecc2, inc2, mass_fraction, projectile_ecc2, projectile_inc2; } Product;

INLINE Target target(Step step, Flows flows, long row, __global double *sums, __global double *notes) {
    __global const double *fields = step.targets + row * BATCH_FIELDS;
    const long bin = step.target_index[row * TARGET_INDICES + BIN];
    const double mass = fields[MASS], per_mass = 1.0 / mass, margin = BIN_MARGIN * mass / step.per_log;
    return (Target){row, bin, fields[NUMBER], mass, fields[ECC2], fields[INC2], per_mass,
                    per_mass / (step.spacing - 1.0), fmin(step.edges[bin], mass - margin),
                    fmax(step.edges[bin + 1], mass + margin), step.span[ANNULUS],
                    sums, notes + row * NOTE_ROWS * step.padded, MATRIX_ROW(flows.transfer, ANNULUS, bin)};
}

INLINE Impacts impacts(Step step, Target t, long bin) {
    const double rate = HIT(t.row, HITS, bin), per_rate = 1.0 / rate;
    const double projectile = HIT(t.row, HIT_MASS, bin) * per_rate;
    const double2 found = look_up(step, t.bin, bin, HIT(t.row, HIT_ENERGY, bin) * per_rate);
    const double ejected = found.x * (t.mass + projectile);
    return (Impacts){bin, rate, rate * t.number, projectile, ejected, projectile - ejected, found.y};
}

INLINE Product product(Step step, Target t, Impacts hit) {
    const double mass_fraction = hit.projectile / (t.mass + hit.projectile),
        target_fraction2 = (1.0 - mass_fraction) * (1.0 - mass_fraction);
    const double ecc2 = mass_fraction * mass_fraction * PARTNER(ANNULUS, ECC2, hit.bin);
    const double inc2 = mass_fraction * mass_fraction * PARTNER(ANNULUS, INC2, hit.bin);
    return (Product){target_fraction2 * t.ecc2 + ecc2, target_fraction2 * t.inc2 + inc2, mass_fraction, ecc2,
                     inc2};
}

// Draws a whole number of rare collisions, and returns whether there are any.
INLINE bool draw_events(Step step, Target t, Impacts hit) {
    const double growth = hit.gain * (2.0 * t.mass + hit.gain) - hit.projectile * hit.projectile;
    ROW(t.sums, RARE_GROWTH)[t.bin] += hit.frequency * fabs(growth);
    const double random_number =
        uniform_number(step.key, (ANNULUS * step.bins + t.bin) * step.bins + hit.bin);
    return (NOTE(t.notes, EVENTS, hit.bin) = floor(hit.frequency * step.dt[ANNULUS] + random_number)) > 0.0;
}

INLINE void shed(Step step, Target t, Impacts hit, Product merged) {
    ROW(t.sums, FLOWING)[hit.bin] += hit.frequency * hit.projectile;
    if (hit.ejected > 0.0) {
        const double mass = hit.frequency * hit.ejected;
        add_debris(step, ROW(t.sums, NEW_MASS), hit.top, mass);
        add_debris(step, ROW(t.sums, NEW_ECC2), hit.top, mass * merged.ecc2);
        add_debris(step, ROW(t.sums, NEW_INC2), hit.top, mass * merged.inc2);
        NOTE(t.notes, TOP, hit.bin) = hit.top;
        NOTE(t.notes, SHED_MASS, hit.bin) = hit.frequency * fmin(hit.ejected, hit.projectile);
        if (hit.gain < 0.0)
            add_debris(step, t.transfer, hit.top, hit.rate * fmin(-hit.gain * t.per_mass, 1.0));
    }
}

INLINE double jump_to_next_bin(Step step, Target t, Impacts hit, Product merged) {
    const double gap_fraction = hit.gain * t.per_gap, jump_rate = hit.rate * (gap_fraction * gap_fraction),
        jumps = jump_rate * t.number;
    const long above = t.bin + 1;
    if (!(MIN_JUMP_GAIN < gap_fraction && gap_fraction < 1.0 && jumps * t.span > RARE_COUNT
          && above < step.bins)) return hit.gain;
    const double jump_gain = jumps / t.per_gap;
    ROW(t.sums, LEAVING)[t.bin] += jump_rate;
    ROW(t.sums, MOVED)[above] += jump_rate;
    add_remnants(step, t.sums, above, jumps, jumps * t.mass + jump_gain, merged.ecc2, merged.inc2);
    NOTE(t.notes, JUMP_GAIN, hit.bin) = jump_gain;
    ROW(t.sums, KEPT)[hit.bin] += jump_gain;
    return hit.gain * (1.0 - gap_fraction);
}

INLINE void shift_bins(Step step, Target t, double mass_rate) {
    if (!(fabs(mass_rate) * t.per_mass * t.span * step.per_log > MAX_BIN_SHIFT && t.number > COUNTABLE))
        return;
    const long destination = t.bin + (mass_rate > 0.0 ? 1 : -1);
    const double ratio = mass_rate > 0.0 ? step.spacing : 1.0 / step.spacing;
    if (destination < step.bins) {
        const double rate = mass_rate * t.per_mass / (ratio - 1.0), moved = rate * t.number;
        ROW(t.sums, LEAVING)[t.bin] += rate;
        ROW(t.sums, MOVED)[COLUMN(destination)] += rate * ratio;
        add_remnants(step, t.sums, COLUMN(destination), moved, moved * ratio * t.mass, t.ecc2, t.inc2);
    }
}

INLINE void finish_transfer(Step step, Target t) {
    t.transfer[COLUMN(BELOW_GRID)] += ROW(t.sums, MOVED)[COLUMN(BELOW_GRID)];
    ROW(t.sums, MOVED)[COLUMN(BELOW_GRID)] = 0.0;
    spread_debris(step, t.transfer, ANNULUS);
    add_scaled(step, ROW(t.sums, DEBRIS), t.number * t.mass, t.transfer);
    add_scaled(step, t.transfer, 1.0, ROW(t.sums, MOVED));
    clear(step, ROW(t.sums, MOVED));
}

// Returns the number of bins with which the target has rare collisions.
INLINE long target_flows(Step step, Target t) {
    double mass_rate = 0.0, accreted = 0.0, damping_rate = 0.0, ecc_heating = 0.0, inc_heating = 0.0;
    long events = 0;
    for (long bin = 0; bin <= t.bin; bin++) {
        NOTE(t.notes, EVENTS, bin) = NOTE(t.notes, SHED_MASS, bin) = 0.0;
        NOTE(t.notes, KEPT_MASS, bin) = NOTE(t.notes, JUMP_GAIN, bin) = 0.0;
        if (!(HIT(t.row, HITS, bin) > MIN_RATE)) continue;
        const Impacts hit = impacts(step, t, bin);
        accreted += hit.rate * hit.projectile;
        ROW(t.sums, INCOMING)[bin] += hit.frequency * hit.projectile;
        if (hit.frequency * t.span < RARE_COUNT) {
            events += draw_events(step, t, hit);
            continue;
        }

        const Product merged = product(step, t, hit);
        shed(step, t, hit, merged);
        const double remnant = fmax(t.mass + hit.gain, 0.0);
        double gain = hit.gain;
        long destination = t.bin;
        if (!(t.lowest <= remnant && remnant < t.highest))
            destination = remnant >= step.edges[0] ? bin_of(step, remnant, t.bin) : BELOW_GRID;
        if (destination == t.bin) {
            gain = jump_to_next_bin(step, t, hit, merged);
            mass_rate += hit.rate * gain;
            damping_rate += hit.rate * merged.mass_fraction * (2.0 - merged.mass_fraction);
            ecc_heating += hit.rate * merged.projectile_ecc2;
            inc_heating += hit.rate * merged.projectile_inc2;
            ROW(t.sums, MASS_GAIN)[t.bin] += hit.frequency * fmax(gain, 0.0);
        } else {
            ROW(t.sums, LEAVING)[t.bin] += hit.rate;
            ROW(t.sums, MOVED)[COLUMN(destination)] += hit.rate * fmin(remnant * t.per_mass, 1.0);
            add_remnants(step, t.sums, COLUMN(destination), hit.frequency, hit.frequency * remnant,
                         merged.ecc2, merged.inc2);
        }
        if (gain > 0.0) {
            NOTE(t.notes, DESTINATION, bin) = COLUMN(destination);
            NOTE(t.notes, KEPT_MASS, bin) = hit.frequency * gain;
            ROW(t.sums, KEPT)[bin] += hit.frequency * gain;
        }
    }
    shift_bins(step, t, mass_rate);
    finish_transfer(step, t);
    ROW(t.sums, ACCRETED)[t.bin] = accreted;
    ROW(t.sums, DAMPING + ECC_HEATING)[t.bin] = ecc_heating;
    ROW(t.sums, DAMPING + ECC_COOLING)[t.bin] = damping_rate * t.ecc2;
    ROW(t.sums, DAMPING + INC_HEATING)[t.bin] = inc_heating;
    ROW(t.sums, DAMPING + INC_COOLING)[t.bin] = damping_rate * t.inc2;
    return events;
}

INLINE bool collides(Step step, long row) {
    return step.targets[row * BATCH_FIELDS + ENTRAINED] > 0.0 ? step.entrained_collide : step.free_collide;
}

// Fills one bin's rows of `kept` and `shed` from the scratch tables of the annulus's targets.
INLINE void projectile_flows(Step step, Flows flows, __global const double *all_notes, long bin) {
    __global double *kept_row = MATRIX_ROW(flows.kept, ANNULUS, bin),
        *shed_row = MATRIX_ROW(flows.shed, ANNULUS, bin);
    clear(step, kept_row);
    clear(step, shed_row);
    for (long row = GROUP(ANNULUS, FIRST_TARGET); row < GROUP(ANNULUS, END_TARGET); row++) {
        const long own_bin = step.target_index[row * TARGET_INDICES + BIN];
        __global const double *notes = all_notes + row * NOTE_ROWS * step.padded;
        if (own_bin < bin || !collides(step, row)) continue;
        if (NOTE(notes, SHED_MASS, bin) > 0.0)
            add_debris(step, shed_row, NOTE(notes, TOP, bin), NOTE(notes, SHED_MASS, bin));
        if (NOTE(notes, JUMP_GAIN, bin) > 0.0) kept_row[own_bin + 1] += NOTE(notes, JUMP_GAIN, bin);
        if (NOTE(notes, KEPT_MASS, bin) > 0.0)
            kept_row[(long)NOTE(notes, DESTINATION, bin)] += NOTE(notes, KEPT_MASS, bin);
    }
    spread_debris(step, shed_row, ANNULUS);
}

// Writes one target's events after those of the targets before it. `drawn` has each target's count.
INLINE void list_events(Step step, long row, __global const double *notes, __global const long *drawn,
                        __global int *events, __global double *energies) {
    long event = ANNULUS * (step.bins * (step.bins + 1) / 2);
    for (long earlier = GROUP(ANNULUS, FIRST_TARGET); earlier < row; earlier++) event += drawn[earlier];
    for (long bin = 0; bin <= step.target_index[row * TARGET_INDICES + BIN]; bin++)
        if (NOTE(notes, EVENTS, bin) > 0.0) {
            vstore4((int4)((int)row, (int)bin, (int)NOTE(notes, EVENTS, bin), (int)ANNULUS), event, events);
            energies[event++] = HIT(row, HIT_ENERGY, bin) / HIT(row, HITS, bin);
        }
}

// `partial` has a table of sums for every work-item, and `notes` has NOTE_ROWS for every target.
__kernel void gather_flows(ARGUMENTS, __global double *partial, __global double *notes, __global long *drawn,
                           __global int *events, __global double *energies, __global long *event_count) {
    RECORDS;
    const long first = GROUP(ANNULUS, FIRST_TARGET), end = GROUP(ANNULUS, END_TARGET),
        size = SUM_ROWS * columns;
    __global double *sums = all_sums + ANNULUS * size, *tables = partial + ANNULUS * TEAM * size;
    for SHARE_OF(cell, 0, TEAM * size) tables[cell] = 0.0;
    BARRIER;
    for SHARE_OF(row, first, end) {
        const Target t = target(step, flows, row, tables + WORK_ITEM * size, notes);
        clear(step, t.transfer);
        drawn[row] = collides(step, row) ? target_flows(step, t) : 0;
    }
    BARRIER;
    for SHARE_OF(cell, 0, size) {
        double sum = 0.0;
        for (long item = 0; item < TEAM; item++) sum += tables[item * size + cell];
        sums[cell] = sum;
    }
    for SHARE_OF(row, first, end)
        if (drawn[row]) list_events(step, row, notes + row * NOTE_ROWS * padded, drawn, events, energies);
    if (WORK_ITEM == 0) {
        event_count[ANNULUS] = 0;
        for (long row = first; row < end; row++) event_count[ANNULUS] += drawn[row];
    }
    BARRIER;
    for SHARE_OF(bin, 0, bins)
        if (ROW(sums, FLOWING)[bin] > 0.0) projectile_flows(step, flows, notes, bin);
    for SHARE_OF(row, 0, 3) {
        spread_debris(step, ROW(sums, NEW_MASS + row), ANNULUS);
        add_scaled(step, ROW(sums, NEW_MASS + row), 1.0, ROW(sums, REMNANT_MASS + row));
    }
}
