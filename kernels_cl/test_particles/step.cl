// The passes of tracers and swarm particles: the twin of engine/nbody/test_particles/step.py.

// Takes a block across a step, or on from its `pause`. Returns the work of its close passages.
INLINE double cross_step(const Settings *settings, Column block, Column step, Column sums,
                         __global Pause *pause, double allowed)
{
    const Column star = beside(step, step.columns - 1);
    const double mu = G_ORBITAL * AT(star, MASS), dt = AT(star, DURATION);
    const double3 first_jump = vector_at(star, FIRST_JUMP), last_jump = vector_at(star, LAST_JUMP);
    if (pause->left == 0.0) {
        const vector position = plus(vectors_at(block, POSITION), broadcast(vector_at(star, FRAME_SHIFT)));
        const vector velocity = plus(vectors_at(block, VELOCITY), broadcast(vector_at(star, FRAME_BOOST)));
        vector moved = plus(position, broadcast(first_jump)), turned = velocity;
        const mask alive = LANES(block, FATE) == (real)ALIVE;
        const mask done = alive & short_drift(&moved, &turned, mu, dt) & (LANES(block, MODE) == (real)MAPPED);
        put_vectors(block, POSITION, where(done, plus(moved, broadcast(last_jump)), position));
        put_vectors(block, VELOCITY, where(done, turned, velocity));
        if (!ANY(alive & !done))
            return 0.0;
        STORE((alive & !done) ? (real)1.0 : (real)0.0, pause->waiting);
    }

    double work = 0.0;
    for (int lane = 0; lane < WIDTH; lane++) {
        const Column own = beside(block, lane);
        if (pause->waiting[lane] == 0.0)
            continue;
        const double mode = AT(own, MODE);
        if ((mode == LEAVING || mode == ENTERING) && pause->left == 0.0)
            correct(own, step, mode == ENTERING ? 1.0 : -1.0, sums);
        if (mode >= ENTERING) {
            work += direct_step(settings, own, step, sums, pause, allowed - work);
            if (AT(own, FATE) == STUCK)
                return INFINITY;
            if (pause->left > 0.0)
                break;
        } else {
            double3 x = vector_at(own, POSITION) + first_jump, v = vector_at(own, VELOCITY);
            drift(&x, &v, mu, dt);
            put_vector(own, POSITION, x + last_jump);
            put_vector(own, VELOCITY, v);
        }
        pause->waiting[lane] = 0.0;
    }
    return work;
}

// Whether the next step passes close to a planet or the star, or the body is always guided.
INLINE mask needs_guiding(Column block, Column step)
{
    const Column star = beside(step, step.columns - 1);
    const double dt = AT(star, DURATION);
    const real radius = LANES(block, RADIUS);
    const vector position = vectors_at(block, POSITION);
    const vector velocity = minus(vectors_at(block, VELOCITY), broadcast(vector_at(star, STAR_VELOCITY)));
    const vector stride = times((real)dt, velocity), middle = along(position, (real)0.5, stride);
    const real size2 = BODY_ZONE2 * radius * radius, plunge2 = AT(star, ZONE) + size2;
    mask close = inner(middle, middle) < STAR_ZONE * STAR_ZONE * plunge2 + inner(stride, stride);
    if (ANY(close))
        close &= pericentre_within(position, velocity, G_ORBITAL * AT(star, MASS), sqrt(plunge2));
    const real widest2 = MAX_CHANGEOVER * MAX_CHANGEOVER * inner(middle, middle);
    for (int index = 0; index < step.columns - 1; index++) {
        const Column planet = beside(step, index);
        const double3 planet_stride = dt * vector_at(planet, END_VELOCITY);
        const vector apart = minus(broadcast(vector_at(planet, END_POSITION) + 0.5 * planet_stride), middle);
        const vector closing = minus(broadcast(planet_stride), stride);
        const real travel2 = inner(closing, closing);
        const real zone2 = minimum(CROSSING_STEPS * CROSSING_STEPS * travel2, widest2 + travel2) + size2;
        close |= inner(apart, apart) < zone2 + AT(planet, ZONE);
    }
    return close | (LANES(block, DIRECTLY_INTEGRATED) > 0.0);
}

// Notes the fate of the bodies that end the step beyond the ejection distance.
INLINE void eject(const Settings *settings, Column block, Column step, real mass)
{
    const Column star = beside(step, step.columns - 1);
    const vector position = vectors_at(block, POSITION), velocity = vectors_at(block, VELOCITY);
    const real distance2 = inner(position, position);
    const double limit = settings->ejection_distance;
    mask far = (LANES(block, FATE) == (real)ALIVE) & (distance2 > limit * limit);
    if (!ANY(far))
        return;
    const double now = AT(star, START_TIME) + AT(star, DURATION);
    double total_mass = 0.0;
    for (int source = 0; source < step.columns; source++)
        total_mass += AT(beside(step, source), MASS);
    const mask bound = inner(velocity, velocity) * sqrt(distance2) < 2.0 * G_ORBITAL * total_mass;
    far &= !(bound & (LANES(block, EJECTION_EXEMPT) > 0.0));
    PUT_LANES(block, FATE, far ? (real)EJECTED : LANES(block, FATE));
    PUT_LANES(block, FATE_TIME, far ? (real)now : LANES(block, FATE_TIME));
    PUT_LANES(block, FATE_MASS, far ? mass : LANES(block, FATE_MASS));
    PUT_LANES(block, FATE_DISTANCE, far ? sqrt(distance2) : LANES(block, FATE_DISTANCE));
}

// The acceleration that the kicks carry, over G. The planets get their reaction to G m dt = `load`.
INLINE vector kicked_pull(const Settings *settings, vector position, real load, Column step, Column sums)
{
    const bool massive = ANY(load > 0.0);
    vector pull = broadcast(0.0);
    for (int index = 0; index < step.columns - 1; index++) {
        const Column planet = beside(step, index);
        const vector away = minus(position, broadcast(vector_at(planet, END_POSITION)));
        const real apart2 = maximum(inner(away, away), (real)MIN_DISTANCE2), strength = 1.0 / (apart2 * sqrt(apart2));
        pull = along(pull, -AT(planet, MASS) * strength, away);
        if (massive)
            add_vectors(sums, KICKS + KICK_ROWS * index + 6, times(load * strength, away));
    }
    if (settings->relativity != 0.0) {
        const real distance2 = inner(position, position);
        const double star_mass = AT(beside(step, step.columns - 1), MASS);
        pull = along(pull, RELATIVISTIC_PULL(distance2, star_mass, settings->relativity) / G_ORBITAL, position);
    }
    return pull;
}

// The kick that ends a step, ejections, outside forces, and the kick that starts the next.
INLINE void node(const Settings *settings, __global const double *field, Column block, mask present,
                 Column step, long number, Column sums)
{
    const Column star = beside(step, step.columns - 1);
    const real zero = 0.0, behind = AT(star, BEHIND), ahead = AT(star, AHEAD);
    const vector position = vectors_at(block, POSITION), arrival = vectors_at(block, VELOCITY);
    const real mass = present ? LANES(block, MASS) : zero;
    mask alive = LANES(block, FATE) == (real)ALIVE;
    const mask mapped = LANES(block, MODE) < (real)ENTERING;
    const real before = (alive & mapped) ? behind : zero;
    if (number >= 0) {
        eject(settings, block, step, mass);
        alive = LANES(block, FATE) == (real)ALIVE;
    }

    const vector star_velocity = broadcast(vector_at(star, STAR_VELOCITY));
    const mask close = needs_guiding(block, step);
    const real near_mode = mapped ? (real)(number >= 0 ? ENTERING : DIRECT) : (real)DIRECT;
    PUT_LANES(block, MODE, close ? near_mode : (mapped ? (real)MAPPED : (real)LEAVING));
    const real after = (alive & !close) ? ahead : zero;
    const vector pull = kicked_pull(settings, position, G_ORBITAL * mass * (before + after), step, sums);

    vector velocity = along(arrival, G_ORBITAL * before, pull);
    if (settings->has_damping != 0.0 || settings->has_push != 0.0 || settings->field_length > 0.0) {
        const vector heliocentric = minus(velocity, star_velocity);
        const double interval = AT(star, BEHIND) + AT(star, AHEAD);
        const vector change = velocity_change(settings, field, block, heliocentric, AT(star, MASS), interval);
        ADD_LANES(block, ADDED_ENERGY, mass * inner(change, along(heliocentric, (real)0.5, change)));
        add_vectors(block, ADDED_ANGULAR_MOMENTUM, times(mass, outer(position, change)));
        add_vectors(sums, EXTERNAL_IMPULSE, times(mass, change));
        velocity = plus(velocity, change);
    }
    velocity = along(velocity, G_ORBITAL * after, pull);
    put_vectors(block, VELOCITY, velocity);
    if (ANY(mass > 0.0)) {
        const real kept = alive ? mass : zero;
        ADD_LANES(sums, LOST, mass > kept ? (real)1.0 : zero);
        add_vectors(sums, TRAVEL, along(times(behind * mass, arrival), ahead * kept, velocity));
        add_vectors(sums, MOMENT, times(kept, position));
        add_vectors(sums, MOMENTUM, times(kept, velocity));
    }
}

// Brings each work-item's tile up to pass `stop`, or as far as its share of the work allows.
// `path` has `length` rows of `sources` columns, and every work-item has WIDTH columns of `all_sums`.
// Those build up while the work is `resumed`, so where the launches end changes no bit.
__kernel void sweep(__global const Settings *given, __global double *table, __global double *path,
                    __global const double *field, __global double *all_sums, __global Pause *pauses,
                    const int length, const int sources, const long stop, const int resumed)
{
    const Settings settings = *given;
    const long columns = settings.columns, first = get_global_id(0) * (long)settings.tile;
    const long end = min(first + (long)settings.tile, columns);
    const Column sums = {all_sums + get_global_id(0) * WIDTH, get_global_size(0) * WIDTH};
    __global Pause *pause = pauses + get_global_id(0);
    if (first >= end || (resumed && AT(sums, UNFINISHED) == 0.0))
        return;
    for (int row = 0; row < KICKS + KICK_ROWS * (sources - 1) && !resumed; row++)
        PUT_LANES(sums, row, 0.0);
    AT(sums, UNFINISHED) = 1.0;
    double work = 0.0;
    for (long number = (long)table[PASSES * columns + end - WIDTH] - 1; number < stop; number++) {
        const Column step = {path + (number + length) % length * INTERPOLATION_ROWS * sources, sources};
        for (long column = first; column < end; column += WIDTH) {
            const Column block = {table + column, columns};
            if (AT(block, PASSES) > number + 1)
                continue;
            if (work > settings.work_per_launch)
                return;
            const mask present = pause->left > 0.0 ? LOAD(pause->present) > 0.0 : LANES(block, FATE) == (real)ALIVE;
            if (ANY(present)) {
                work += WIDTH * (QUIET_COST + SOURCE_COST * sources);
                if (number >= 0)
                    work += cross_step(&settings, block, step, sums, pause, settings.work_per_launch - work);
                if (pause->left > 0.0) {
                    STORE(present ? (real)1.0 : (real)0.0, pause->present);
                    return;
                }
                if (isinf(work)) {
                    AT(sums, LOST) += 1.0;
                    AT(sums, UNFINISHED) = 0.0;
                    return;
                }
                node(&settings, field, block, present, step, number, sums);
            }
            AT(block, PASSES) = number + 2;
        }
    }
    AT(sums, UNFINISHED) = 0.0;
}

// Adds up one row of the sums in a fixed order.
__kernel void gather(__global const double *sums, __global double *totals, const int items)
{
    const long row = get_global_id(0);
    real found = 0.0;
    for (long item = row * items; item < (row + 1) * items; item++)
        found += LOAD(sums + item * WIDTH);
    totals[row] = SUM(found);
}
