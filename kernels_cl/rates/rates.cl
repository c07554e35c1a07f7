// Collision and stirring rates between targets and the swarm. Its macros come from layout.py and fits.py.
// engine/coagulation/rates/formulas.py has the formulas and their sources in plain form, and
// terms.py and kernel.py beside it are this file's twin: change them together.
//
// A work-item takes one group and a block of WIDTH partner bins, and is the only writer of its outputs.
// Divisions and square roots dominate the cost, so reciprocals are shared wherever they can be. Blocks beyond
// the cutoff distance are skipped, and so is the stirring between bodies too small to matter, which are most
// of a collisional cascade.

#define ALL(x) ((real)(x))

#if WIDTH == 1
#define BITS as_ulong
#define FROM_BITS as_double
#else
#define BITS JOIN(as_ulong, WIDTH)
#define FROM_BITS JOIN(as_double, WIDTH)
#endif

INLINE real linear(double c0, double c1, real x) { return c0 + c1 * x; }
INLINE real quadratic(double c0, double c1, double c2, real x) { return c0 + x * (c1 + c2 * x); }
INLINE real cubic(double c0, double c1, double c2, double c3, real x) {
    return c0 + x * (c1 + x * (c2 + c3 * x));
}

// ln(1 + x) = power ln 2 + 2 atanh(excess/(2 + excess)), with 1 + excess between sqrt(1/2) and sqrt(2).
typedef struct { real power, excess; } Reduced;

INLINE Reduced reduce(real x) {
    const real shifted = (1.0 + x) * M_SQRT2;
    const real mantissa = FROM_BITS((BITS(shifted) & 0xFFFFFFFFFFFFFUL) | (1023UL << 52));
    Reduced out;
    out.power = FROM_BITS((BITS(shifted) >> 52) | (1075UL << 52)) - (0x1p52 + 1023.0);
    out.excess = out.power < 0.5 ? x : mantissa * M_SQRT1_2 - 1.0;
    return out;
}

INLINE real finish_log(real power, real s) {
    const real z = s * s;
    const real tail = 2.0 / 7 + z * (2.0 / 9 + z * (2.0 / 11 + z * (2.0 / 13)));
    return power * M_LN2 + s * (2.0 + z * (2.0 / 3 + z * (2.0 / 5 + z * tail)));
}

typedef struct { real first, second; } Two;

INLINE Two log1p_of_two(real x, real y) {
    const Reduced a = reduce(x), b = reduce(y);
    const real inverse = 1.0 / ((2.0 + a.excess) * (2.0 + b.excess));
    Two out;
    out.first = finish_log(a.power, a.excess * (2.0 + b.excess) * inverse);
    out.second = finish_log(b.power, b.excess * (2.0 + a.excess) * inverse);
    return out;
}

// x^(-1/3) for x from 1 to 2.
INLINE real inverse_cube_root(real x) {
    real y = cubic(INVERSE_CUBE_ROOT_GUESS, x);
    y += y * (1.0 / 3) * (1.0 - x * y * y * y);
    return y + y * (1.0 / 3) * (1.0 - x * y * y * y);
}

// Relative eccentricity and inclination in Hill units, and their reciprocals.
typedef struct { real e, i, inverse_e, inverse_i; } Motion;

INLINE real collision_probability(Motion m, real p) {
    const real beta = m.i * m.inverse_e;
    const real f_den = linear(GEOMETRIC_DEN, beta);
    const real g_den = quadratic(FOCUSED_DEN, beta);
    const real f_num = quadratic(GEOMETRIC_NUM, beta) * g_den;
    const real g_num = linear(FOCUSED_NUM, beta) * f_den;
    const real high_num = p * (p * f_num + 6.0 * g_num * m.inverse_e * m.inverse_e);
    const real high_den = 2.0 * M_PI * beta * f_den * g_den;
    const real e2 = m.e * m.e, low2_den = COLD_ECC2 + e2;
    const real low2_num = COLD_ECC2 * THIN_LAYER * THIN_LAYER * minimum(p, ALL(THIN_LAYER_CAP))
                          + (e2 * p) * (PLANE_FOCUSED + PLANE_GEOMETRIC * p * low2_den);
    const real high2 = high_num * high_num;
    const real medium = p * linear(MEDIUM_SPEED, p) * m.inverse_i * (0.25 / M_PI);
    const real blend_den = high2 * low2_den + low2_num * high_den * high_den;
    const real inverse = 1.0 / (blend_den * high_den);
    const real geometric = p * p * f_num * (blend_den * inverse);
    return minimum(maximum(medium, geometric), sqrt(high2 * low2_num * (high_den * inverse)));
}

INLINE real coulomb2(Motion m) {
    const real coulomb = m.i * (m.e * m.e + m.i * m.i) * (1.0 / 12);
    return coulomb * coulomb;
}

// The logarithms in the stirring: of the dispersion regime, and of three blends with the shear regime.
typedef struct { real dispersion, friction, ecc, inc; } Logarithms;

INLINE Logarithms logarithms(Motion m) {
    const real x = SHEAR_BLEND * coulomb2(m);
    const Two plain = log1p_of_two(coulomb2(m), x),
        scaled = log1p_of_two(x * m.inverse_e * m.inverse_e, x * m.e);
    return (Logarithms){plain.first, plain.second, scaled.first, scaled.second};
}

typedef struct { real ecc, inc, ecc_friction, inc_friction; } Stirring;

INLINE Stirring stirring(Motion m, Logarithms logs) {
    const real beta = minimum(maximum(m.i * m.inverse_e, ALL(MIN_BETA)), ALL(MAX_BETA));
    const real den_pv = quadratic(PVS_DEN, beta);
    const real den_qv = quadratic(QVS_DEN, beta);
    const real den_pd = quadratic(PDF_DEN, beta);
    const real den_qd = quadratic(QDF_DEN, beta);
    const real den_v = den_pv * den_qv, den_d = den_pd * den_qd;

    const real e2 = m.e * m.e, i2 = m.i * m.i, x = SHEAR_BLEND * coulomb2(m);
    const real inverse = 1.0 / (den_v * den_d * x);
    const real inverse_x = inverse * (den_v * den_d);
    const real dispersion = logs.dispersion * m.inverse_e * m.inverse_i * (inverse * x) * (1.0 / M_PI);
    const real viscous = DISPERSION_VS * dispersion * den_d, friction = DISPERSION_DF * dispersion * den_v;
    const real shear = SHEAR_DF * logs.friction * inverse_x;
    Stirring out;
    out.ecc = SHEAR_PVS * logs.ecc * inverse_x * e2 + viscous * linear(PVS_NUM, beta) * den_qv;
    out.inc = (SHEAR_QVS_INC * i2 + SHEAR_QVS_ECC * e2 * m.e * m.i) * logs.inc * inverse_x * m.inverse_e
              + viscous * linear(QVS_NUM, beta) * den_pv;
    out.ecc_friction = e2 * shear + friction * quadratic(PDF_NUM, beta) * den_qd;
    out.inc_friction = i2 * shear + friction * quadratic(QDF_NUM, beta) * den_pd;
    return out;
}

// The surface number density of partners at the target, per partner in the link's annulus.
INLINE real overlap(__global const double *link, real cutoff, real inverse_cutoff) {
    const real a = maximum(cutoff - link[CORNER], ALL(0.0)), b = maximum(cutoff - link[CORNER + 1], ALL(0.0));
    const real c = maximum(cutoff - link[CORNER + 2], ALL(0.0)),
        d = maximum(cutoff - link[CORNER + 3], ALL(0.0));
    const real corners = (a - b) * (a + b) + (d - c) * (d + c);
    return maximum(link[SHARED] + 0.25 * corners * inverse_cutoff, ALL(0.0)) * link[NORM];
}

typedef struct { real target_heating, target_cooling, partner_heating, partner_cooling; } Exchange;

// Between similar masses the two friction terms nearly cancel, so their common part is subtracted from both.
INLINE Exchange exchange(real viscous, real friction, real mass, real square, real partner_mass,
                         real partner_square, real similarity) {
    const real energy = mass * square, partner_energy = partner_mass * partner_square;
    const real common = similarity * minimum(energy, partner_energy);
    const real given = (energy - common) * friction, taken = (partner_energy - common) * friction;
    const real up = maximum(viscous, ALL(0.0)), down = up - viscous;
    Exchange out = {partner_mass * up + taken, partner_mass * down + given, mass * up + given,
                    mass * down + taken};
    return out;
}

// A target, or a block of partners.
typedef struct { real number, mass, radius, ecc2, inc2, inverse_hill; } Batch;

INLINE Batch target_at(__global const double *fields) {
    return (Batch){ALL(fields[NUMBER]), ALL(fields[MASS]), ALL(fields[RADIUS]),
                   ALL(fields[ECC2]), ALL(fields[INC2]), ALL(fields[INVERSE_HILL])};
}

INLINE Batch partners_at(__global const double *fields, long bins) {
    return (Batch){LOAD(fields + NUMBER * bins), LOAD(fields + MASS * bins), LOAD(fields + RADIUS * bins),
                   LOAD(fields + ECC2 * bins), LOAD(fields + INC2 * bins),
                   LOAD(fields + INVERSE_HILL * bins)};
}

// A quick test of the cutoff distance, with no roots. `gap2` is (the link's gap / semimajor axis)^2.
INLINE mask may_interact(Batch target, Batch partner, double gap2) {
    const real min_inverse_hill = minimum(partner.inverse_hill, target.inverse_hill);
    const real beyond2 = (gap2 - target.ecc2 - partner.ecc2) * (min_inverse_hill * min_inverse_hill);
    return (beyond2 < 1.6 * CUTOFF2) & (partner.number > 0.0);  // 1.6 is just over 2^(2/3)
}

// Whether an upper limit on the stirring of either body exceeds MIN_STIRRING_RATE.
INLINE mask stirs(Batch target, Batch partner, __global const double *link, double hill_per_mass) {
    const double axis_per_mass = link[AXIS] * hill_per_mass;
    const double bound = (MAX_STIRRING / MIN_STIRRING_RATE) * link[NORM] * link[NARROWER]
                         * (link[OMEGA] * (axis_per_mass * axis_per_mass));
    const real own = minimum(target.ecc2, target.inc2), other = minimum(partner.ecc2, partner.inc2);
    const real both = own + other;
    const real on_target = (partner.number * partner.mass) * (partner.mass * both + target.mass * own);
    const real on_partner = (target.number * target.mass) * (target.mass * both + partner.mass * other);
    return (bound * on_target > own * (both * both)) | (bound * on_partner > other * (both * both));
}

// The mutual Hill radius over the semimajor axis, and its reciprocal.
INLINE Two mutual_hill(Batch target, Batch partner, double hill_per_mass) {
    const real hill3 = (target.mass + partner.mass) * hill_per_mass;
    const real guess = minimum(partner.inverse_hill, target.inverse_hill);
    const real inverse_hill = guess * inverse_cube_root(hill3 * guess * guess * guess);
    return (Two){hill3 * inverse_hill * inverse_hill, inverse_hill};
}

// The results of `mutual_hill`, a pair's relative e^2 and i^2, and its squared cutoff distance.
typedef struct { real hill, inverse_hill, ecc2, inc2, cutoff2; } Encounter;

INLINE Encounter encounter(Batch target, Batch partner, double axis, real hill, real inverse_hill) {
    const real ecc2 = target.ecc2 + partner.ecc2, inc2 = target.inc2 + partner.inc2;
    return (Encounter){hill, inverse_hill, ecc2, inc2, (CUTOFF2 * (hill * hill) + ecc2) * (axis * axis)};
}

// The square roots of an `Encounter`'s fields, and their reciprocals.
typedef struct { Motion motion; real cutoff, inverse_cutoff; } Scales;

INLINE Scales scales(Encounter pair) {
    const real ecc = sqrt(pair.ecc2), inc = sqrt(pair.inc2), cutoff = sqrt(pair.cutoff2);
    const real inverse = 1.0 / (ecc * inc * cutoff), per_both = inverse * cutoff * pair.hill;
    const Motion motion = {ecc * pair.inverse_hill, inc * pair.inverse_hill, per_both * inc, per_both * ecc};
    return (Scales){motion, cutoff, inverse * (ecc * inc)};
}

INLINE real impact_speed2(Batch target, Batch partner, double orbital_speed) {
    const real escape2 = 2.0 * GRAVITY * (target.mass + partner.mass) / (target.radius + partner.radius);
    const real random2 = ECC_SPEED2 * (target.ecc2 + partner.ecc2)
                         + INC_SPEED2 * (target.inc2 + partner.inc2);
    return random2 * (orbital_speed * orbital_speed) + escape2;
}

// The coefficients without the `distant` part of P_VS. Friction is per e^2 and i^2 in Hill units.
INLINE Stirring local_stirring(Motion m, Logarithms logs, real distant) {
    const Stirring total = stirring(m, logs);
    return (Stirring){total.ecc - distant, total.inc, total.ecc_friction * (m.inverse_e * m.inverse_e),
                      total.inc_friction * (m.inverse_i * m.inverse_i)};
}

#define ADD(value, where) STORE(LOAD(where) + (value), where)

INLINE void stir_partners(__global double *sums, long bins, real weight, Exchange e, Exchange i) {
    ADD(weight * e.partner_heating, sums + ECC_HEATING * bins);
    ADD(weight * e.partner_cooling, sums + ECC_COOLING * bins);
    ADD(weight * i.partner_heating, sums + INC_HEATING * bins);
    ADD(weight * i.partner_cooling, sums + INC_COOLING * bins);
}

// The records of layout.py.
typedef struct {
    __global const double *targets, *partners, *links, *capture, *sweep;
    __global const long *target_index;
    double star_mass, distant_share;
    long bins, sweep_columns;
} Pairs;
typedef struct { __global double *hits, *by_block, *on_partners; } Rates;

// The plugins' capture radius and accretion of entrained particles, for one target and one block.
typedef struct { real radius, scale, area_rate; } Capture;

INLINE Capture capture_at(Pairs pairs, long row, long annulus, long first) {
    __global const long *index = pairs.target_index + row * TARGET_INDICES;
    Capture out = {ALL(pairs.targets[row * BATCH_FIELDS + RADIUS]), ALL(1.0), ALL(0.0)};
    if (index[CAPTURE_ROW] >= 0) out.radius = LOAD(pairs.capture + index[CAPTURE_ROW] * pairs.bins + first);
    if (first < pairs.sweep_columns) {
        const mask entrained =
            LOAD(pairs.partners + (annulus * BATCH_FIELDS + ENTRAINED) * pairs.bins + first) > 0.0;
        __global const double *sweep = pairs.sweep + index[SWEEP_ROW] * 2 * pairs.sweep_columns + first;
        out.scale = entrained ? LOAD(sweep + SCALE * pairs.sweep_columns) : ALL(1.0);
        out.area_rate = entrained ? LOAD(sweep + AREA_RATE * pairs.sweep_columns) : ALL(0.0);
    }
    return out;
}

INLINE double multiplicity(Pairs pairs, long row, long link) {
    __global const long *index = pairs.target_index + row * TARGET_INDICES;
    if (index[STRIDE] == 1 || pairs.links[link * LINK_FIELDS + ALWAYS] > 0.0) return 1.0;
    return link % index[STRIDE] == index[PHASE] ? (double)index[STRIDE] : 0.0;
}

// 4 m m' / (m + m')^2: 1 for equal masses, and near 0 for very unequal ones.
INLINE real similarity(Batch target, Batch partner, real inverse_mass) {
    return minimum(4.0 * (target.mass * inverse_mass) * (partner.mass * inverse_mass), ALL(1.0));
}

// One target and one block of partners. `itself` is 1 for the target's own batch, and `per_area` is the
// surface number density per partner in the annulus.
typedef struct {
    Batch target, partner;
    Motion motion;
    real hill, inverse_hill, distant, per_area, itself, similarity;
} BlockPair;

INLINE BlockPair relative_motion(Pairs pairs, Batch target, Batch partner, __global const double *link,
                                 real share, real itself) {
    const double hill_per_mass = 1.0 / (3.0 * pairs.star_mass);
    const Two hill = mutual_hill(target, partner, hill_per_mass);
    const Encounter pair = encounter(target, partner, link[AXIS], hill.first, hill.second);
    const Scales scaled = scales(pair);
    const mask present = (pair.cutoff2 > link[GAP] * link[GAP]) & (partner.number > 0.0);
    const real per_area = present ? overlap(link, scaled.cutoff, scaled.inverse_cutoff) * share : ALL(0.0);
    const real hill_per_cutoff = link[AXIS] * pair.hill * scaled.inverse_cutoff;
    const real distant = (DISTANT_STIRRING * pairs.distant_share) * (hill_per_cutoff * hill_per_cutoff);
    const real similar = similarity(target, partner, hill.second * hill.second * hill.second * hill_per_mass);
    return (BlockPair){target, partner, scaled.motion, pair.hill, pair.inverse_hill, distant, per_area,
                       itself, similar};
}

INLINE void collide(BlockPair m, Capture capture, __global const double *link, real *hits,
                    __global double *swept) {
    const double axis = link[AXIS], omega = link[OMEGA];
    const real size = (capture.radius + m.partner.radius) * m.inverse_hill * (1.0 / axis);
    const real gas_free = (omega * axis * axis) * (m.hill * m.hill) * collision_probability(m.motion, size);
    const real number = maximum(m.partner.number - m.itself, ALL(0.0));
    const real rate = (number > 0.0 ? m.per_area : ALL(0.0)) * (capture.scale * gas_free + capture.area_rate);
    hits[HITS] += rate * number;
    hits[HIT_MASS] += rate * number * m.partner.mass;
    hits[HIT_ENERGY] +=
        rate * number * (0.125 * m.similarity * impact_speed2(m.target, m.partner, omega * axis));
    ADD(rate * maximum(m.target.number - m.itself, ALL(0.0)), swept);
}

INLINE void stir(Pairs pairs, BlockPair m, mask stirring, __global const double *link, real *on_target,
                 __global double *on_partners) {
    const Stirring s = local_stirring(m.motion, logarithms(m.motion), m.distant);
    const real inverse2 = m.inverse_hill * m.inverse_hill;
    const Exchange e = exchange(s.ecc, s.ecc_friction * inverse2, m.target.mass, m.target.ecc2,
                                m.partner.mass, m.partner.ecc2, m.similarity);
    const Exchange i = exchange(s.inc, s.inc_friction * inverse2, m.target.mass, m.target.inc2,
                                m.partner.mass, m.partner.inc2, m.similarity);
    const double axis_per_mass = link[AXIS] / (3.0 * pairs.star_mass);
    const real strength = (stirring ? m.per_area : ALL(0.0))
                          * (link[OMEGA] * (axis_per_mass * axis_per_mass)) * inverse2;
    const real weight = strength * maximum(m.partner.number - m.itself, ALL(0.0)) * m.partner.mass;
    on_target[ECC_HEATING] += weight * e.target_heating;
    on_target[ECC_COOLING] += weight * e.target_cooling;
    on_target[INC_HEATING] += weight * i.target_heating;
    on_target[INC_COOLING] += weight * i.target_cooling;
    const real others = maximum(m.target.number - m.itself, ALL(0.0));
    stir_partners(on_partners, pairs.bins, strength * others * m.target.mass, e, i);
}

// One target against the WIDTH bins from `first`, over all links.
INLINE void target_block(Pairs pairs, Rates rates, __global const long *group, long row, long first,
                         real bin) {
    const long bins = pairs.bins;
    __global const double *own = pairs.targets + row * BATCH_FIELDS;
    const Batch target = target_at(own);
    const double own_bin = pairs.target_index[row * TARGET_INDICES + BIN];
    const real share = minimum(maximum(own_bin + 0.5 - bin, ALL(0.0)), ALL(1.0));
    real hits[HIT_FIELDS] = {ALL(0.0)}, on_target[STIRRING_FIELDS] = {ALL(0.0)};

    for (long j = group[FIRST_LINK]; j < group[END_LINK]; j++) {
        const long annulus = group[FIRST_ANNULUS] + j - group[FIRST_LINK];
        __global const double *link = pairs.links + j * LINK_FIELDS;
        const double weight = multiplicity(pairs, row, j);
        if (weight == 0.0) continue;
        __global const double *fields = pairs.partners + annulus * BATCH_FIELDS * bins + first;
        const Batch partner = partners_at(fields, bins);
        const mask near = may_interact(target, partner, (link[GAP] / link[AXIS]) * (link[GAP] / link[AXIS]));
        if (!ANY(near)) continue;
        const Capture capture = capture_at(pairs, row, annulus, first);
        const mask stirring = near & stirs(target, partner, link, 1.0 / (3.0 * pairs.star_mass));
        const mask colliding = near & (capture.scale + capture.area_rate > 0.0);
        if (!ANY(stirring | colliding)) continue;

        const real can_interact = 1.0 - LOAD(fields + ISOLATED * bins) * own[ISOLATED];
        const real itself = bin == (annulus == group[HOME] ? own_bin : -1.0) ? ALL(1.0) : ALL(0.0);
        const BlockPair pair =
            relative_motion(pairs, target, partner, link, share * can_interact * weight, itself);
        __global double *on_partners = rates.on_partners + j * PARTNER_FIELDS * bins + first;
        if (ANY(colliding)) collide(pair, capture, link, hits, on_partners + SWEPT * bins);
        if (ANY(stirring)) stir(pairs, pair, stirring, link, on_target, on_partners);
    }
    for (int field = 0; field < HIT_FIELDS; field++)
        STORE(hits[field], rates.hits + (row * HIT_FIELDS + field) * bins + first);
    for (int field = 0; field < STIRRING_FIELDS; field++)
        rates.by_block[(row * bins + first) / WIDTH * STIRRING_FIELDS + field] = SUM(on_target[field]);
}

// `by_block` is (targets, bins/WIDTH, STIRRING_FIELDS), for `sum_blocks`.
__kernel void pair_rates(const long items, __global const double *restrict targets,
                         __global const long *restrict target_index, __global const double *restrict partners,
                         __global const long *restrict groups, __global const double *restrict links,
                         __global const double *restrict capture, __global const double *restrict sweep,
                         const double star_mass, const double distant_share, const long bins,
                         const long sweep_columns, __global double *restrict hits,
                         __global double *restrict by_block, __global double *restrict on_partners) {
    if (get_global_id(0) >= items) return;
    const Pairs pairs = {targets, partners, links, capture, sweep, target_index,
                         star_mass, distant_share, bins, sweep_columns};
    const Rates rates = {hits, by_block, on_partners};
    const long blocks = bins / WIDTH;
    const long block = (long)get_global_id(0) % blocks, first = block * WIDTH;
    __global const long *group = groups + GROUP_INDICES * ((long)get_global_id(0) / blocks);
    const real bin = lane_numbers(first);

    for (long j = group[FIRST_LINK]; j < group[END_LINK]; j++)
        for (int field = 0; field < PARTNER_FIELDS; field++)
            STORE(ALL(0.0), on_partners + (j * PARTNER_FIELDS + field) * bins + first);

    for (long row = group[FIRST_TARGET]; row < group[END_TARGET]; row++) {
        if (target_index[row * TARGET_INDICES + BIN] >= first
            && targets[row * BATCH_FIELDS + ENTRAINED] == 0.0)
            target_block(pairs, rates, group, row, first, bin);
        else
            for (int field = 0; field < STIRRING_FIELDS; field++)
                by_block[(row * blocks + block) * STIRRING_FIELDS + field] = 0.0;
    }
}
