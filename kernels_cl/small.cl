// The passes of tracers and swarm particles: the twin of engine/nbody/small/sweep.py.

// Takes a block across a step. Returns the work of its close passages.
INLINE double cross_step(const Settings *settings, Column block, Column step, long number, Column sums)
{
    const Column star = beside(step, step.columns - 1);
    const double mu = G_ORBITAL * AT(star, MASS);
    const double3 first_jump = vector_at(star, FIRST_JUMP), last_jump = vector_at(star, LAST_JUMP);
    const vector position = plus(vectors_at(block, POSITION), spread(vector_at(star, FRAME_SHIFT)));
    const vector velocity = plus(vectors_at(block, VELOCITY), spread(vector_at(star, FRAME_BOOST)));
    vector moved = plus(position, spread(first_jump)), turned = velocity;
    const mask alive = LANES(block, FATE) == (real)ALIVE;
    const mask done = alive & short_drift(&moved, &turned, mu, settings->dt) & (LANES(block, MODE) == (real)MAPPED);
    put_vectors(block, POSITION, where(done, plus(moved, spread(last_jump)), position));
    put_vectors(block, VELOCITY, where(done, turned, velocity));
    if (!ANY(alive & !done))
        return 0.0;

    double waiting[WIDTH], work = 0.0;
    STORE((alive & !done) ? (real)1.0 : (real)0.0, waiting);
    for (int lane = 0; lane < WIDTH; lane++) {
        const Column own = beside(block, lane);
        if (waiting[lane] == 0.0)
            continue;
        const double mode = AT(own, MODE);
        if (mode == LEAVING || mode == ENTERING)
            correct(own, step, settings->dt, mode == ENTERING ? 1.0 : -1.0, sums);
        if (mode >= ENTERING) {
            work += guided_step(settings, own, step, number, sums);
            if (AT(own, FATE) == STUCK)
                return INFINITY;
        } else {
            double3 x = vector_at(own, POSITION) + first_jump, v = vector_at(own, VELOCITY);
            drift(&x, &v, mu, settings->dt);
            put_vector(own, POSITION, x + last_jump);
            put_vector(own, VELOCITY, v);
        }
    }
    return work;
}

// Whether the next step passes close to a planet or the star. `velocity` is heliocentric.
INLINE mask comes_close(Column step, vector position, vector velocity, real radius, double dt)
{
    const Column star = beside(step, step.columns - 1);
    const vector stride = times((real)dt, velocity), middle = along(position, (real)0.5, stride);
    const real size2 = 64.0 * radius * radius, plunge2 = AT(star, ZONE) + size2;
    mask close = inner(middle, middle) < STAR_ZONE * STAR_ZONE * plunge2 + inner(stride, stride);
    if (ANY(close))
        close &= dips_within(position, velocity, G_ORBITAL * AT(star, MASS), sqrt(plunge2));
    const real widest2 = WIDEST * WIDEST * inner(middle, middle);
    for (int index = 0; index < step.columns - 1; index++) {
        const Column planet = beside(step, index);
        const double3 planet_stride = dt * vector_at(planet, END_VELOCITY);
        const vector apart = minus(spread(vector_at(planet, END_POSITION) + 0.5 * planet_stride), middle);
        const vector closing = minus(spread(planet_stride), stride);
        const real travel2 = inner(closing, closing);
        const real zone2 = smaller(CROSSING_STEPS * CROSSING_STEPS * travel2, widest2 + travel2) + size2;
        close |= inner(apart, apart) < zone2 + AT(planet, ZONE);
    }
    return close;
}

// The kick that ends a step, ejections, outside forces, and the kick that starts the next.
INLINE void node(const Settings *settings, __global const double *field, Column block, mask present,
                 Column step, long number, Column sums)
{
    const Column star = beside(step, step.columns - 1);
    const double dt = settings->dt;
    const real zero = 0.0, behind = number >= 0 ? 0.5 * dt : 0.0;
    const real ahead = number + 1 < settings->steps ? 0.5 * dt : 0.0;
    const vector position = vectors_at(block, POSITION), arrival = vectors_at(block, VELOCITY);
    const real mass = present ? LANES(block, MASS) : zero, distance2 = inner(position, position);
    const bool massive = ANY(mass > 0.0);
    mask alive = LANES(block, FATE) == (real)ALIVE;
    const mask mapped = LANES(block, MODE) < (real)ENTERING;
    const real before = (alive & mapped) ? behind : zero;
    const mask far = alive & (distance2 > settings->ejection_distance * settings->ejection_distance);
    if (ANY(far) && number >= 0) {
        PUT_LANES(block, FATE, far ? (real)EJECTED : LANES(block, FATE));
        PUT_LANES(block, FATE_TIME, far ? (real)((number + 1) * dt) : LANES(block, FATE_TIME));
        PUT_LANES(block, FATE_MASS, far ? mass : LANES(block, FATE_MASS));
        PUT_LANES(block, FATE_DISTANCE, far ? sqrt(distance2) : LANES(block, FATE_DISTANCE));
        alive &= !far;
    }

    const vector star_velocity = spread(vector_at(star, STAR_VELOCITY));
    const mask close = comes_close(step, position, minus(arrival, star_velocity), LANES(block, RADIUS), dt);
    const real near_mode = mapped ? (real)(number >= 0 ? ENTERING : GUIDED) : (real)GUIDED;
    PUT_LANES(block, MODE, close ? near_mode : (mapped ? (real)MAPPED : (real)LEAVING));
    const real after = (alive & !close) ? ahead : zero, load = G_ORBITAL * mass * (before + after);
    vector pull = spread(0.0);
    for (int index = 0; index < step.columns - 1; index++) {
        const Column planet = beside(step, index);
        const vector away = minus(position, spread(vector_at(planet, END_POSITION)));
        const real apart2 = larger(inner(away, away), (real)1e-36), strength = 1.0 / (apart2 * sqrt(apart2));
        pull = along(pull, -AT(planet, MASS) * strength, away);
        if (massive)
            add_vectors(sums, KICKS + KICK_ROWS * index + 6, times(load * strength, away));
    }

    vector velocity = along(arrival, G_ORBITAL * before, pull);
    if (settings->damped != 0.0 || settings->pushed != 0.0 || settings->field_length > 0.0) {
        const vector heliocentric = minus(velocity, star_velocity);
        const double interval = 0.5 * dt * ((number >= 0) + (number + 1 < settings->steps));
        const vector change = velocity_change(settings, field, block, heliocentric, AT(star, MASS), interval);
        ADD_LANES(block, GIVEN_ENERGY, mass * inner(change, along(heliocentric, (real)0.5, change)));
        add_vectors(block, GIVEN_SPIN, times(mass, outer(position, change)));
        add_vectors(sums, OUTSIDE_IMPULSE, times(mass, change));
        velocity = plus(velocity, change);
    }
    velocity = along(velocity, G_ORBITAL * after, pull);
    put_vectors(block, VELOCITY, velocity);
    if (massive) {
        const real kept = alive ? mass : zero;
        ADD_LANES(sums, LOST, mass > kept ? (real)1.0 : zero);
        add_vectors(sums, TRAVEL, along(times(behind * mass, arrival), ahead * kept, velocity));
        add_vectors(sums, MOMENT, times(kept, position));
        add_vectors(sums, MOMENTUM, times(kept, velocity));
    }
}

// Brings each work-item's tile up to pass `stop`, or as far as its share of the work allows.
// `path` has `length` rows of `sources` columns, and every work-item has WIDTH columns of `all_sums`.
__kernel void sweep(__global const Settings *given, __global double *table, __global double *path,
                    __global const double *field, __global double *all_sums,
                    const int length, const int sources, const long stop)
{
    const Settings settings = *given;
    const long columns = settings.columns, first = get_global_id(0) * (long)settings.tile;
    const long end = min(first + (long)settings.tile, columns);
    const Column sums = {all_sums + get_global_id(0) * WIDTH, get_global_size(0) * WIDTH};
    if (first >= end)
        return;
    double work = 0.0;
    for (long number = (long)table[PASSES * columns + end - WIDTH] - 1; number < stop; number++) {
        const Column step = {path + (number + length) % length * GUIDE_ROWS * sources, sources};
        for (long column = first; column < end; column += WIDTH) {
            const Column block = {table + column, columns};
            if (AT(block, PASSES) > number + 1)
                continue;
            if (work > settings.work_per_launch) {
                AT(sums, UNFINISHED) += 1.0;
                return;
            }
            const mask present = LANES(block, FATE) == (real)ALIVE;
            AT(block, PASSES) = number + 2;
            if (!ANY(present))
                continue;
            work += WIDTH * (QUIET_COST + SOURCE_COST * sources);
            if (number >= 0)
                work += cross_step(&settings, block, step, number, sums);
            if (isinf(work)) {
                AT(sums, LOST) += 1.0;
                return;
            }
            node(&settings, field, block, present, step, number, sums);
        }
    }
}

// Adds up one row of the sums in a fixed order, and clears it. Totals build up while the work is `resumed`.
__kernel void gather(__global double *sums, __global double *totals, const int items, const int resumed)
{
    const long row = get_global_id(0);
    real found = 0.0;
    for (long item = row * items; item < (row + 1) * items; item++) {
        found += LOAD(sums + item * WIDTH);
        STORE((real)0.0, sums + item * WIDTH);
    }
    totals[row] = SUM(found) + (resumed && row != UNFINISHED ? totals[row] : 0.0);
}
