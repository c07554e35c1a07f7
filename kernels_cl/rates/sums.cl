// Sums of the swarm's stirring rates, and collisions between pebbles, while the rates are on the device.
// Every sum has one writer and a fixed order.

// The link from a group to an annulus, or -1.
INLINE long link_between(__global const long *group, long annulus) {
    const long link = group[FIRST_LINK] + annulus - group[FIRST_ANNULUS];
    return group[FIRST_LINK] <= link && link < group[END_LINK] ? link : -1;
}

// A work-item adds up the stirring of one target.
__kernel void sum_blocks(const long items, __global const double *by_block, const long blocks,
                         __global double *on_targets) {
    const long row = get_global_id(0);
    if (row >= items) return;
    double4 sum = 0.0;
    for (long block = 0; block < blocks; block++)
        sum += vload4(row * blocks + block, by_block);
    vstore4(sum, row, on_targets);
}

// A work-item adds up the stirring of one partner, by the targets of all annuli.
__kernel void sum_links(const long items, __global const long *groups, __global const double *on_partners,
                        const long bins, __global double *stirring) {
    if (get_global_id(0) >= items) return;
    const long annulus = get_global_id(0) / bins, bin = get_global_id(0) % bins, annuli = items / bins;
    double sums[STIRRING_FIELDS] = {0.0};
    for (long host = 0; host < annuli; host++) {
        const long link = link_between(groups + host * GROUP_INDICES, annulus);
        for (int field = 0; field < STIRRING_FIELDS && link >= 0; field++)
            sums[field] += on_partners[(link * PARTNER_FIELDS + field) * bins + bin];
    }
    for (int field = 0; field < STIRRING_FIELDS; field++)
        stirring[(annulus * STIRRING_FIELDS + field) * bins + bin] = sums[field];
}

// The twin of `pebble_rates` in engine/coagulation/rates/pebbles.py. A work-item takes one partner.
__kernel void pebble_rates(const long items, __global const double *targets,
                           __global const long *target_index, __global const double *partners,
                           __global const long *groups, __global const double *links,
                           __global const double *speed, const long bins, const long pebbles,
                           __global double *hits, __global double *on_partners) {
    if (get_global_id(0) >= items) return;
    const long annulus = get_global_id(0) / pebbles, bin = get_global_id(0) % pebbles;
    __global const long *group = groups + annulus * GROUP_INDICES;
    const long home = link_between(group, annulus);
    __global const double *link = links + home * LINK_FIELDS;
    __global const double *partner = partners + annulus * BATCH_FIELDS * bins + bin;
    for (long row = group[FIRST_TARGET]; row < group[END_TARGET]; row++) {
        __global const double *target = targets + row * BATCH_FIELDS;
        const long own = target_index[row * TARGET_INDICES + BIN];
        if (target[ENTRAINED] == 0.0) break;
        if (own < bin) continue;
        const double itself = bin == own ? 1.0 : 0.0, share = bin == own ? 0.5 : 1.0;
        const double other = partner[MASS * bins],
            impact_speed = speed[(annulus * pebbles + own) * pebbles + bin];
        const double radius_sum = target[RADIUS] + partner[RADIUS * bins];
        const double thickness = link[AXIS] * sqrt(M_PI * (target[INC2] + partner[INC2 * bins]));
        const double rate = share * link[NORM] * link[SHARED] * M_PI * radius_sum * radius_sum * impact_speed
                            / thickness;
        const double count = rate * fmax(partner[NUMBER * bins] - itself, 0.0);
        const double per_mass = impact_speed / (target[MASS] + other);
        hits[(row * HIT_FIELDS + HITS) * bins + bin] = count;
        hits[(row * HIT_FIELDS + HIT_MASS) * bins + bin] = count * other;
        hits[(row * HIT_FIELDS + HIT_ENERGY) * bins + bin] =
            count * 0.5 * target[MASS] * other * per_mass * per_mass;
        on_partners[(home * PARTNER_FIELDS + SWEPT) * bins + bin] +=
            rate * fmax(target[NUMBER] - itself, 0.0);
    }
}
