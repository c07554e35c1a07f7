// Collision and stirring rates between targets and the swarm. Array layouts are in rate_layout.py.
// engine/coagulation/formulas.py has the formulas and their sources in plain form, and
// engine/coagulation/rates.py is this file's twin: change the three together.
//
// A work-item takes one group and WIDTH partner slots, and is the only writer of its outputs.
// Divisions and square roots set the speed, so reciprocals are shared wherever they can be.

#define INLINE static inline __attribute__((always_inline))
#define ALL(x) ((real)(x))

INLINE real smaller(real a, real b) { return a < b ? a : b; }
INLINE real larger(real a, real b) { return a > b ? a : b; }

#if WIDTH == 1
#define BITS as_ulong
#define FROM_BITS as_double
#define ANY(test) (test)
#else
#define BITS JOIN(as_ulong, WIDTH)
#define FROM_BITS JOIN(as_double, WIDTH)
#define ANY(test) any(test)
#endif

// ln(1 + x) = octaves ln 2 + 2 atanh(excess/(2 + excess)), with 1 + excess between sqrt(1/2) and sqrt(2).
typedef struct { real octaves, excess; } Reduced;

INLINE Reduced reduce(real x) {
    const real shifted = (1.0 + x) * M_SQRT2;
    const real mantissa = FROM_BITS((BITS(shifted) & 0xFFFFFFFFFFFFFUL) | (1023UL << 52));
    Reduced out;
    out.octaves = FROM_BITS((BITS(shifted) >> 52) | (1075UL << 52)) - (0x1p52 + 1023.0);
    out.excess = out.octaves < 0.5 ? x : mantissa * M_SQRT1_2 - 1.0;
    return out;
}

INLINE real finish_log(real octaves, real s) {
    const real z = s * s;
    const real tail = 2.0 / 7 + z * (2.0 / 9 + z * (2.0 / 11 + z * (2.0 / 13)));
    return octaves * M_LN2 + s * (2.0 + z * (2.0 / 3 + z * (2.0 / 5 + z * tail)));
}

typedef struct { real first, second; } Two;

INLINE Two log1p_of_two(real x, real y) {
    const Reduced a = reduce(x), b = reduce(y);
    const real inverse = 1.0 / ((2.0 + a.excess) * (2.0 + b.excess));
    Two out;
    out.first = finish_log(a.octaves, a.excess * (2.0 + b.excess) * inverse);
    out.second = finish_log(b.octaves, b.excess * (2.0 + a.excess) * inverse);
    return out;
}

// x^(-1/3) for x from 1 to 2.
INLINE real inverse_cube_root(real x) {
    real y = 1.5373 + x * (-0.8019 + x * (0.3132 - x * 0.0491));
    y += y * (1.0 / 3) * (1.0 - x * y * y * y);
    return y + y * (1.0 / 3) * (1.0 - x * y * y * y);
}

// Relative eccentricity and inclination in Hill units, and their reciprocals.
typedef struct { real e, i, inverse_e, inverse_i; } Motion;

INLINE real collision_probability(Motion m, real p) {
    const real beta = m.i * m.inverse_e;
    const real f_below = 0.13142 + 0.12295 * beta;
    const real g_below = 0.0369 + beta * (0.048333 + 0.006874 * beta);
    const real f_above = (1.0 + beta * (0.95925 + 0.77251 * beta)) * g_below;
    const real g_above = (1.0 + 0.3996 * beta) * f_below;
    const real high_above = p * (p * f_above + 6.0 * g_above * m.inverse_e * m.inverse_e);
    const real high_below = 2.0 * M_PI * beta * f_below * g_below;
    const real low2 = 11.3 * 11.3 * smaller(p, ALL(0.11));
    const real high2 = high_above * high_above;
    const real medium = p * (17.3 * p + 232.0) * m.inverse_i * (0.25 / M_PI);
    const real blend_below = high2 + low2 * high_below * high_below;
    const real inverse = 1.0 / (blend_below * high_below);
    const real geometric = p * p * f_above * (blend_below * inverse);
    return smaller(larger(medium, geometric), sqrt(high2 * low2 * (high_below * inverse)));
}

typedef struct { real ecc, inc, ecc_friction, inc_friction; } Stirring;

INLINE Stirring stirring(Motion m) {
    const real beta = smaller(larger(m.i * m.inverse_e, ALL(0.01)), ALL(4.0));
    const real below_pv = 0.061547 + beta * (0.16112 + 0.054473 * beta);
    const real below_qv = 0.21239 + beta * (0.49764 + 0.14369 * beta);
    const real below_pd = 51.996 + beta * (127.503 + 49.781 * beta);
    const real below_qd = 228.8 + beta * (570.4 + 234.1 * beta);
    const real below_v = below_pv * below_qv, below_d = below_pd * below_qd;

    const real e2 = m.e * m.e, i2 = m.i * m.i;
    const real lambda = m.i * (e2 + i2) * (1.0 / 12), lambda2 = lambda * lambda, x = 10.0 * lambda2;
    const real inverse = 1.0 / (below_v * below_d * x);
    const real inverse_x = inverse * below_v * below_d;
    const Two plain = log1p_of_two(lambda2, x);
    const Two scaled = log1p_of_two(x * m.inverse_e * m.inverse_e, x * m.e);

    const real dispersion = plain.first * m.inverse_e * m.inverse_i * (inverse * x) * (1.0 / M_PI);
    const real viscous = 72.0 * dispersion * below_d, friction = 576.0 * dispersion * below_v;
    const real shear = 10.0 * plain.second * inverse_x;
    Stirring out;
    out.ecc = 73.0 * scaled.first * inverse_x * e2 + viscous * (beta - 0.36251) * below_qv;
    out.inc = (4.0 * i2 + 0.2 * e2 * m.e * m.i) * scaled.second * inverse_x * m.inverse_e
              + viscous * (0.71946 - beta) * below_pv;
    out.ecc_friction = e2 * shear + friction * (98.912 + beta * (38.384 + 0.209 * beta)) * below_qd;
    out.inc_friction = i2 * shear + friction * (-9.562e-4 + beta * (179.7 + 12.083 * beta)) * below_pd;
    return out;
}

// Partners per unit area, as the target sees them, for each partner in the link's annulus.
INLINE real overlap(__global const double *link, real reach, real inverse_reach) {
    const real a = larger(reach - link[CORNER], ALL(0.0)), b = larger(reach - link[CORNER + 1], ALL(0.0));
    const real c = larger(reach - link[CORNER + 2], ALL(0.0)), d = larger(reach - link[CORNER + 3], ALL(0.0));
    const real corners = (a - b) * (a + b) + (d - c) * (d + c);
    return larger(link[SHARED] + 0.25 * corners * inverse_reach, ALL(0.0)) * link[NORM];
}

typedef struct { real target_heating, target_cooling, partner_heating, partner_cooling; } Exchange;

// Between similar masses the two friction terms nearly cancel. What they share is taken out of both.
INLINE Exchange exchange(real viscous, real friction, double mass, double square, real partner_mass,
                         real partner_square, real likeness) {
    const real energy = ALL(mass * square), partner_energy = partner_mass * partner_square;
    const real common = likeness * smaller(energy, partner_energy);
    const real given = (energy - common) * friction, taken = (partner_energy - common) * friction;
    const real up = larger(viscous, ALL(0.0)), down = up - viscous;
    Exchange out = {partner_mass * up + taken, partner_mass * down + given, mass * up + given, mass * down + taken};
    return out;
}

#define ADD(value, where) STORE(LOAD(where) + (value), where)

__kernel void pair_rates(__global const double *restrict targets, __global const long *restrict target_index,
                         __global const double *restrict partners, __global const long *restrict groups,
                         __global const double *restrict links, __global const double *restrict capture,
                         __global const double *restrict sweep, const double star_mass,
                         const double distant_share, const long slots, const long sweep_columns,
                         const double gravity, __global double *restrict hits,
                         __global double *restrict on_targets, __global double *restrict on_partners) {
    const long blocks = slots / WIDTH;
    const long block = (long)get_global_id(0) % blocks, first = block * WIDTH;
    __global const long *group = groups + GROUP_INDICES * ((long)get_global_id(0) / blocks);
    const double hill_per_mass = 1.0 / (3.0 * star_mass);

    double lane_numbers[WIDTH];
    for (int lane = 0; lane < WIDTH; lane++) lane_numbers[lane] = first + lane;
    const real slot = LOAD(lane_numbers);

    for (long j = group[FIRST_LINK]; j < group[END_LINK]; j++)
        for (int field = 0; field < PARTNER_FIELDS; field++)
            STORE(ALL(0.0), on_partners + (j * PARTNER_FIELDS + field) * slots + first);

    for (long row = group[FIRST_TARGET]; row < group[END_TARGET]; row++) {
        __global const double *target = targets + row * BATCH_FIELDS;
        __global const long *index = target_index + row * TARGET_INDICES;
        __global double *sums = on_targets + (row * blocks + block) * STIRRING_FIELDS;
        if (index[SLOT] < first || target[ENTRAINED] > 0.0) {
            for (int field = 0; field < STIRRING_FIELDS; field++) sums[field] = 0.0;
            continue;
        }
        const double mass = target[MASS], own_slot = index[SLOT];
        const real in_own_slot = slot == own_slot ? ALL(1.0) : ALL(0.0);
        const real share = slot < own_slot ? ALL(1.0) : 0.5 * in_own_slot;
        real radius = ALL(target[RADIUS]), scale = ALL(1.0), area_rate = ALL(0.0);
        if (index[CAPTURE_ROW] >= 0) radius = LOAD(capture + index[CAPTURE_ROW] * slots + first);
        if (first < sweep_columns) {
            scale = LOAD(sweep + (index[SWEEP_ROW] * 2 + SCALE) * sweep_columns + first);
            area_rate = LOAD(sweep + (index[SWEEP_ROW] * 2 + AREA_RATE) * sweep_columns + first);
        }
        real hit_count = ALL(0.0), hit_mass = ALL(0.0), hit_energy = ALL(0.0);
        real ecc_heating = ALL(0.0), ecc_cooling = ALL(0.0), inc_heating = ALL(0.0), inc_cooling = ALL(0.0);

        for (long j = group[FIRST_LINK]; j < group[END_LINK]; j++) {
            const long annulus = group[FIRST_ANNULUS] + j - group[FIRST_LINK];
            __global const double *link = links + j * LINK_FIELDS;
            __global const double *partner = partners + annulus * BATCH_FIELDS * slots + first;
            const real itself = in_own_slot * (annulus == group[HOME] ? 1.0 : 0.0);
            const real number = larger(LOAD(partner + NUMBER * slots) - itself, ALL(0.0));
            const real partner_mass = LOAD(partner + MASS * slots);
            const real partner_ecc2 = LOAD(partner + ECC2 * slots), partner_inc2 = LOAD(partner + INC2 * slots);
            const double axis = link[AXIS];

            const real hill3 = (mass + partner_mass) * hill_per_mass;
            const real guess = smaller(LOAD(partner + INVERSE_HILL * slots), ALL(target[INVERSE_HILL]));
            const real inverse_hill = guess * inverse_cube_root(hill3 * guess * guess * guess);
            const real hill = hill3 * inverse_hill * inverse_hill, hill2 = hill * hill;
            const real ecc2 = target[ECC2] + partner_ecc2, inc2 = target[INC2] + partner_inc2;
            const real reach2 = (15.0 * hill2 + ecc2) * (axis * axis);
            const real met = reach2 > link[GAP] * link[GAP] ? number * share : ALL(0.0);
            if (!ANY(met > 0.0)) continue;

            const real ecc = sqrt(ecc2), inc = sqrt(inc2), reach = sqrt(reach2);
            const real partner_radius = LOAD(partner + RADIUS * slots), touching = target[RADIUS] + partner_radius;
            const real inverse = 1.0 / (ecc * inc * reach * touching);
            const real inverse_ecc = inverse * inc * (reach * touching), inverse_inc = inverse * ecc * (reach * touching);
            const real inverse_reach = inverse * (ecc * inc) * touching;
            const Motion motion = {ecc * inverse_hill, inc * inverse_hill, inverse_ecc * hill, inverse_inc * hill};
            const real apart = LOAD(partner + ISOLATED * slots) * target[ISOLATED];
            const real per_area = met > 0.0 ? overlap(link, reach, inverse_reach) * share * (1.0 - apart) : ALL(0.0);
            const real others = larger(target[NUMBER] - itself, ALL(0.0));
            const real passing = (link[OMEGA] * axis * axis) * hill2;

            const real gas_free = passing * collision_probability(motion, (radius + partner_radius) * inverse_hill * (1.0 / axis));
            const real rate = per_area * (LOAD(partner + ENTRAINED * slots) > 0.0 ? scale * gas_free + area_rate : gas_free);
            const real inverse_mass = inverse_hill * inverse_hill * inverse_hill * hill_per_mass;
            const real likeness = smaller(4.0 * (mass * inverse_mass) * (partner_mass * inverse_mass), ALL(1.0));
            const real speed2 = (0.625 * ecc2 + 0.5 * inc2) * (link[OMEGA] * axis) * (link[OMEGA] * axis)
                                + 2.0 * gravity * (mass + partner_mass) * (inverse * (ecc * inc) * reach);
            hit_count += rate * number;
            hit_mass += rate * number * partner_mass;
            hit_energy += rate * number * (0.125 * likeness * speed2);

            const Stirring stir = stirring(motion);
            const real distant = (67.7 * distant_share * axis * axis) * hill2 * inverse_reach * inverse_reach;
            const Exchange e = exchange(stir.ecc - distant, stir.ecc_friction * inverse_ecc * inverse_ecc, mass,
                                        target[ECC2], partner_mass, partner_ecc2, likeness);
            const Exchange i = exchange(stir.inc, stir.inc_friction * inverse_inc * inverse_inc, mass,
                                        target[INC2], partner_mass, partner_inc2, likeness);
            const real strength = per_area * passing * hill2 * inverse_mass * inverse_mass;
            const real on_target = strength * number * partner_mass, on_partner = strength * others * mass;
            ecc_heating += on_target * e.target_heating;
            ecc_cooling += on_target * e.target_cooling;
            inc_heating += on_target * i.target_heating;
            inc_cooling += on_target * i.target_cooling;
            __global double *out = on_partners + j * PARTNER_FIELDS * slots + first;
            ADD(on_partner * e.partner_heating, out + ECC_HEATING * slots);
            ADD(on_partner * e.partner_cooling, out + ECC_COOLING * slots);
            ADD(on_partner * i.partner_heating, out + INC_HEATING * slots);
            ADD(on_partner * i.partner_cooling, out + INC_COOLING * slots);
            ADD(rate * others, out + SWEPT * slots);
        }
        STORE(hit_count, hits + (row * HIT_FIELDS + HITS) * slots + first);
        STORE(hit_mass, hits + (row * HIT_FIELDS + HIT_MASS) * slots + first);
        STORE(hit_energy, hits + (row * HIT_FIELDS + HIT_ENERGY) * slots + first);
        sums[ECC_HEATING] = SUM(ecc_heating);
        sums[ECC_COOLING] = SUM(ecc_cooling);
        sums[INC_HEATING] = SUM(inc_heating);
        sums[INC_COOLING] = SUM(inc_cooling);
    }
}
