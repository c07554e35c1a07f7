// The timestep of test particles (tracers and swarm particles), in OpenCL.
// The numba twin, engine/nbody/test_particles/step.py, explains the method. Beside it, layout.py defines the
// tables, and what a pass is.

// Advances one SIMD block across a step, or resumes from `pause`. Returns the cost of its close encounters.
INLINE double advance_block(const Settings *settings, Column block, Column step, Column sums,
                            __global Pause *pause, double allowed)
{
    const Column star = beside(step, step.columns - 1);
    const double mu = G_ORBITAL * AT(star, MASS), dt = AT(star, DURATION);
    const double3 first_jump = vector_at(star, FIRST_JUMP), last_jump = vector_at(star, LAST_JUMP);
    if (pause->remaining == 0.0) {
        const vector position = plus(vectors_at(block, POSITION), broadcast(vector_at(star, FRAME_SHIFT)));
        const vector velocity = plus(vectors_at(block, VELOCITY), broadcast(vector_at(star, FRAME_BOOST)));
        vector new_position = plus(position, broadcast(first_jump)), new_velocity = velocity;
        const mask alive = LANES(block, FATE) == (real)ALIVE;
        const mask done = alive & short_drift(&new_position, &new_velocity, mu, dt)
            & (LANES(block, MODE) == (real)MAPPED);
        put_vectors(block, POSITION, where(done, plus(new_position, broadcast(last_jump)), position));
        put_vectors(block, VELOCITY, where(done, new_velocity, velocity));
        if (!ANY(alive & !done))
            return 0.0;
        STORE((alive & !done) ? (real)1.0 : (real)0.0, pause->waiting);
    }

    double cost = 0.0;
    for (int lane = 0; lane < WIDTH; lane++) {
        const Column particle = beside(block, lane);
        if (pause->waiting[lane] == 0.0)
            continue;
        const double mode = AT(particle, MODE);
        if ((mode == LEAVING || mode == ENTERING) && pause->remaining == 0.0)
            correct(particle, step, mode == ENTERING ? 1.0 : -1.0, sums);
        if (mode >= ENTERING) {
            cost += direct_step(settings, particle, step, sums, pause, allowed - cost);
            if (AT(particle, FATE) == STUCK)
                return INFINITY;
            if (pause->remaining > 0.0)
                break;
        } else {
            double3 x = vector_at(particle, POSITION) + first_jump, v = vector_at(particle, VELOCITY);
            drift(&x, &v, mu, dt);
            put_vector(particle, POSITION, x + last_jump);
            put_vector(particle, VELOCITY, v);
        }
        pause->waiting[lane] = 0.0;
    }
    return cost;
}

// Whether the next step comes close to a planet or the star, or the particle never uses the map.
INLINE mask needs_direct_step(Column block, Column step)
{
    const Column star = beside(step, step.columns - 1);
    const double dt = AT(star, DURATION);
    const real radius = LANES(block, RADIUS);
    const vector position = vectors_at(block, POSITION);
    const vector velocity = minus(vectors_at(block, VELOCITY), broadcast(vector_at(star, STAR_VELOCITY)));
    const vector displacement = times((real)dt, velocity), middle = along(position, (real)0.5, displacement);
    const real size2 = RADIUS_FACTOR2 * radius * radius, plunge2 = AT(star, ENCOUNTER_DISTANCE2) + size2;
    mask close = vdot(middle, middle) < PLUNGE_FACTOR * PLUNGE_FACTOR * plunge2
        + vdot(displacement, displacement);
    if (ANY(close))
        close &= pericentre_within(position, velocity, G_ORBITAL * AT(star, MASS), sqrt(plunge2));
    const real max_changeover2 = MAX_CHANGEOVER * MAX_CHANGEOVER * vdot(middle, middle);
    for (int index = 0; index < step.columns - 1; index++) {
        const Column planet = beside(step, index);
        const double3 planet_displacement = dt * vector_at(planet, END_VELOCITY);
        const vector separation =
            minus(broadcast(vector_at(planet, END_POSITION) + 0.5 * planet_displacement), middle);
        const vector relative_displacement = minus(broadcast(planet_displacement), displacement);
        const real displacement2 = vdot(relative_displacement, relative_displacement);
        const real encounter2 = minimum(CROSSING_STEPS * CROSSING_STEPS * displacement2,
                                        max_changeover2 + displacement2) + size2;
        close |= vdot(separation, separation) < encounter2 + AT(planet, ENCOUNTER_DISTANCE2);
    }
    return close | (LANES(block, DIRECTLY_INTEGRATED) > 0.0);
}

// Marks as ejected the particles that end the step beyond the ejection distance, unless exempt.
INLINE void eject(const Settings *settings, Column block, Column step, real mass)
{
    const Column star = beside(step, step.columns - 1);
    const vector position = vectors_at(block, POSITION), velocity = vectors_at(block, VELOCITY);
    const real distance2 = vdot(position, position);
    const double limit = settings->ejection_distance;
    mask far = (LANES(block, FATE) == (real)ALIVE) & (distance2 > limit * limit);
    if (!ANY(far))
        return;
    const double now = AT(star, START_TIME) + AT(star, DURATION);
    double total_mass = 0.0;
    for (int source = 0; source < step.columns; source++)
        total_mass += AT(beside(step, source), MASS);
    const mask bound = vdot(velocity, velocity) * sqrt(distance2) < 2.0 * G_ORBITAL * total_mass;
    far &= !(bound & (LANES(block, EJECTION_EXEMPT) > 0.0));
    PUT_LANES(block, FATE, far ? (real)EJECTED : LANES(block, FATE));
    PUT_LANES(block, FATE_TIME, far ? (real)now : LANES(block, FATE_TIME));
    PUT_LANES(block, FATE_MASS, far ? mass : LANES(block, FATE_MASS));
    PUT_LANES(block, FATE_DISTANCE, far ? sqrt(distance2) : LANES(block, FATE_DISTANCE));
}

// The acceleration in the kicks, divided by G. The planets' reaction to `gm_dt`, which is G m dt of the
// particles, is added to `sums`.
INLINE vector kick_acceleration(const Settings *settings, vector position, real gm_dt, Column step,
                                Column sums)
{
    const bool massive = ANY(gm_dt > 0.0);
    vector acceleration = broadcast(0.0);
    for (int index = 0; index < step.columns - 1; index++) {
        const Column planet = beside(step, index);
        const vector from_source = minus(position, broadcast(vector_at(planet, END_POSITION)));
        const real separation2 = maximum(vdot(from_source, from_source), (real)MIN_DISTANCE2),
            strength = 1.0 / (separation2 * sqrt(separation2));
        acceleration = along(acceleration, -AT(planet, MASS) * strength, from_source);
        if (massive)
            add_vectors(sums, KICKS + KICK_ROWS * index + 6, times(gm_dt * strength, from_source));
    }
    if (settings->relativity != 0.0) {
        const real distance2 = vdot(position, position);
        const double star_mass = AT(beside(step, step.columns - 1), MASS);
        acceleration = along(acceleration,
                             RELATIVISTIC_FACTOR(distance2, star_mass, settings->relativity) / G_ORBITAL,
                             position);
    }
    return acceleration;
}

// The kick that ends a step, ejections, external forces, and the kick that starts the next step.
INLINE void step_boundary(const Settings *settings, __global const double *field, Column block, mask present,
                          Column step, long number, Column sums)
{
    const Column star = beside(step, step.columns - 1);
    const real zero = 0.0, dt_before = AT(star, KICK_DT_BEFORE), dt_after = AT(star, KICK_DT_AFTER);
    const vector position = vectors_at(block, POSITION), old_velocity = vectors_at(block, VELOCITY);
    const real mass = present ? LANES(block, MASS) : zero;
    mask alive = LANES(block, FATE) == (real)ALIVE;
    const mask mapped = LANES(block, MODE) < (real)ENTERING;
    const real closing_dt = (alive & mapped) ? dt_before : zero;
    if (number >= 0) {
        eject(settings, block, step, mass);
        alive = LANES(block, FATE) == (real)ALIVE;
    }

    const vector star_velocity = broadcast(vector_at(star, STAR_VELOCITY));
    const mask close = needs_direct_step(block, step);
    const real encounter_mode = mapped ? (real)(number >= 0 ? ENTERING : DIRECT) : (real)DIRECT;
    PUT_LANES(block, MODE, close ? encounter_mode : (mapped ? (real)MAPPED : (real)LEAVING));
    const real opening_dt = (alive & !close) ? dt_after : zero;
    const vector acceleration = kick_acceleration(settings, position,
                                                  G_ORBITAL * mass * (closing_dt + opening_dt), step, sums);

    vector velocity = along(old_velocity, G_ORBITAL * closing_dt, acceleration);
    if (settings->has_damping != 0.0 || settings->has_push != 0.0 || settings->field_length > 0.0) {
        const vector heliocentric = minus(velocity, star_velocity);
        const double interval = AT(star, KICK_DT_BEFORE) + AT(star, KICK_DT_AFTER);
        const vector change = velocity_change(settings, field, block, heliocentric, AT(star, MASS), interval);
        ADD_LANES(block, ADDED_ENERGY, mass * vdot(change, along(heliocentric, (real)0.5, change)));
        add_vectors(block, ADDED_ANGULAR_MOMENTUM, times(mass, vcross(position, change)));
        add_vectors(sums, EXTERNAL_IMPULSE, times(mass, change));
        velocity = plus(velocity, change);
    }
    velocity = along(velocity, G_ORBITAL * opening_dt, acceleration);
    put_vectors(block, VELOCITY, velocity);
    if (ANY(mass > 0.0)) {
        const real surviving_mass = alive ? mass : zero;
        ADD_LANES(sums, LOST, mass > surviving_mass ? (real)1.0 : zero);
        add_vectors(sums, MASS_DISPLACEMENT,
                    along(times(dt_before * mass, old_velocity), dt_after * surviving_mass, velocity));
        add_vectors(sums, MOMENT, times(surviving_mass, position));
        add_vectors(sums, MOMENTUM, times(surviving_mass, velocity));
    }
}

// Advances each work-item's tile up to pass `stop`, or as far as the cost limit of a launch allows.
// `trajectory` has `n_rows` rows of `sources` columns, and every work-item has WIDTH columns of `all_sums`.
// The sums accumulate over `resumed` launches, so the results do not depend on where the launches end.
__kernel void sweep(__global const Settings *launch_settings, __global double *table,
                    __global double *trajectory, __global const double *field, __global double *all_sums,
                    __global Pause *pauses, const int n_rows, const int sources, const long stop,
                    const int resumed)
{
    const Settings settings = *launch_settings;
    const long columns = settings.columns, first = get_global_id(0) * (long)settings.tile;
    const long end = min(first + (long)settings.tile, columns);
    const Column sums = {all_sums + get_global_id(0) * WIDTH, get_global_size(0) * WIDTH};
    __global Pause *pause = pauses + get_global_id(0);
    if (first >= end || (resumed && AT(sums, UNFINISHED) == 0.0))
        return;
    for (int row = 0; row < KICKS + KICK_ROWS * (sources - 1) && !resumed; row++)
        PUT_LANES(sums, row, 0.0);
    AT(sums, UNFINISHED) = 1.0;
    double cost = 0.0;
    for (long number = (long)table[PASSES * columns + end - WIDTH] - 1; number < stop; number++) {
        const Column step = {trajectory + (number + n_rows) % n_rows * INTERPOLATION_ROWS * sources, sources};
        for (long column = first; column < end; column += WIDTH) {
            const Column block = {table + column, columns};
            if (AT(block, PASSES) > number + 1)
                continue;
            if (cost > settings.cost_per_launch)
                return;
            const mask present = pause->remaining > 0.0 ? LOAD(pause->present) > 0.0
                : LANES(block, FATE) == (real)ALIVE;
            if (ANY(present)) {
                cost += WIDTH * (BASE_COST + SOURCE_COST * sources);
                if (number >= 0)
                    cost += advance_block(&settings, block, step, sums, pause,
                                          settings.cost_per_launch - cost);
                if (pause->remaining > 0.0) {
                    STORE(present ? (real)1.0 : (real)0.0, pause->present);
                    return;
                }
                if (isinf(cost)) {
                    AT(sums, LOST) += 1.0;
                    AT(sums, UNFINISHED) = 0.0;
                    return;
                }
                step_boundary(&settings, field, block, present, step, number, sums);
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
    real total = 0.0;
    for (long item = row * items; item < (row + 1) * items; item++)
        total += LOAD(sums + item * WIDTH);
    totals[row] = SUM(total);
}
