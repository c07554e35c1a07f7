// One step of a test particle that is close to a planet or the star, integrated under the full force.
// The numba twin, engine/nbody/test_particles/encounter.py, explains the method.
// `step` is the first column of one row of the planets' trajectory. The row's last column is the star's.

#define TERM(power) vector_at(source, COEFFS + 3 * (power))

INLINE double3 position_at(Column source, double t)
{
    return TERM(0) + t * (TERM(1) + t * (TERM(2) + t * (TERM(3) + t * (TERM(4) + t * TERM(5)))));
}

INLINE double3 velocity_at(Column source, double t)
{
    return TERM(1) + t * (2.0 * TERM(2) + t * (3.0 * TERM(3) + t * (4.0 * TERM(4) + 5.0 * t * TERM(5))));
}

INLINE double3 acceleration_at(Column source, double t)
{
    return 2.0 * TERM(2) + t * (6.0 * TERM(3) + t * (12.0 * TERM(4) + 20.0 * t * TERM(5)));
}

// A particle's position and velocity relative to its host, the body with the strongest tidal field there.
typedef struct { int host; double3 separation, relative_velocity; } Relative;

INLINE double3 unit_field(double3 from_source)
{
    const double distance2 = fmax(dot3(from_source, from_source), MIN_DISTANCE2);
    return (G_ORBITAL / (distance2 * sqrt(distance2))) * from_source;
}

INLINE double3 gravity(Column step, int source, double3 from_source, double relativity)
{
    const double mass = AT(beside(step, source), MASS);
    double3 acceleration = -mass * unit_field(from_source);
    if (relativity != 0.0 && source == step.columns - 1)
        acceleration += RELATIVISTIC_FACTOR(dot3(from_source, from_source), mass, relativity) * from_source;
    return acceleration;
}

// The acceleration of the host, which is at `centre`: from the forces for a planet, and from the second
// derivative of the polynomial for the star.
INLINE double3 host_acceleration(Column step, int host, double3 centre, double t, double relativity)
{
    if (host == step.columns - 1)
        return acceleration_at(beside(step, host), t);
    double3 acceleration = 0.0;
    for (int source = 0; source < step.columns; source++)
        if (source != host)
            acceleration += gravity(step, source, centre - position_at(beside(step, source), t), relativity);
    return acceleration;
}

// Tries a substep. Sets the extrapolated departures from a straight line, and returns their squared error.
// The impulse of `mass` on each planet is added to `sums`.
static double trial_substep(Column step, const Relative *body, double time, double interval,
                            double relativity, double mass, Column sums, double3 *displacement,
                            double3 *delta_velocity)
{
    const Column host = beside(step, body->host);
    const double dt = AT(beside(step, step.columns - 1), DURATION);
    double3 position_error = 0.0, velocity_error = 0.0;
    *displacement = *delta_velocity = 0.0;
    for (int trial = 0; trial < TRIALS; trial++) {
        const double kick_dt = interval / (trial + 1);
        double3 offset = 0.0, dv = 0.0;
        for (int stage = 0; stage <= trial; stage++) {
            const double elapsed = (stage + 0.5) * kick_dt, now = time + elapsed;
            const double3 relative = body->separation + elapsed * body->relative_velocity + offset,
                centre = position_at(host, now);
            double3 acceleration = -host_acceleration(step, body->host, centre, now, relativity);
            for (int index = 0; index < step.columns; index++) {
                const Column source = beside(step, index);
                const double3 from_source = index == body->host ? relative
                    : relative - (position_at(source, now) - centre);
                acceleration += gravity(step, index, from_source, relativity);
                if (mass > 0.0 && index < step.columns - 1) {
                    const double3 field = unit_field(from_source);
                    const double impulse = mass * weights[trial] * kick_dt, phase = now / dt;
                    const int row = KICKS + KICK_ROWS * index;
                    add_vector(sums, row, (impulse * (1.0 - phase) * (1.0 - 2.0 * phase)) * field);
                    add_vector(sums, row + 3, (impulse * 4.0 * phase * (1.0 - phase)) * field);
                    add_vector(sums, row + 6, (impulse * phase * (2.0 * phase - 1.0)) * field);
                }
            }
            dv += kick_dt * acceleration;
            offset += (stage < trial ? kick_dt : 0.5 * kick_dt) * dv;
        }
        *displacement += weights[trial] * offset;
        *delta_velocity += weights[trial] * dv;
        position_error += error_weights[trial] * offset;
        velocity_error += error_weights[trial] * dv;
    }
    return dot3(position_error, position_error) + interval * interval * dot3(velocity_error, velocity_error);
}

// The longest substep that misses no collision. Makes `body` relative to its best host. If it touches a
// planet or the star, the substep is zero and that is the host.
static double choose_host(Column step, Relative *body, double time, double radius)
{
    const Relative old = *body;
    const double3 centre = position_at(beside(step, old.host), time),
        centre_velocity = velocity_at(beside(step, old.host), time);
    double longest = INFINITY, strongest = -1.0;
    for (int index = 0; index < step.columns; index++) {
        const Column source = beside(step, index);
        const double mu = G_ORBITAL * AT(source, MASS);
        if (mu == 0.0)
            continue;
        Relative state = {index, old.separation, old.relative_velocity};
        if (index != old.host) {
            state.separation -= position_at(source, time) - centre;
            state.relative_velocity -= velocity_at(source, time) - centre_velocity;
        }
        const double limit = contact_timestep(state.separation, state.relative_velocity, mu,
                                              radius + AT(source, RADIUS));
        const double distance2 = dot3(state.separation, state.separation),
            tide2 = mu * mu / (distance2 * distance2 * distance2);
        if (limit == 0.0 || tide2 > strongest) {
            strongest = tide2;
            *body = state;
        }
        if (limit == 0.0)
            return 0.0;
        longest = fmin(limit, longest);
    }
    return longest;
}

static void record_collision(Column particle, Column step, const Relative *body, double time)
{
    const Column host = beside(step, body->host), star = beside(step, step.columns - 1);
    const double mass = AT(particle, MASS), host_mass = AT(host, MASS);
    const double3 heliocentric = body->separation + (position_at(host, time) - position_at(star, time));
    const bool on_star = body->host == step.columns - 1;
    AT(particle, FATE) = on_star ? HIT_STAR : MERGED;
    AT(particle, PARTNER) = body->host;
    AT(particle, FATE_TIME) += time;
    AT(particle, FATE_MASS) = on_star ? mass : mass + host_mass;
    AT(particle, FATE_DISTANCE) = sqrt(dot3(heliocentric, heliocentric));
    const double reduced_mass = mass * host_mass / (mass + host_mass),
        distance = sqrt(dot3(body->separation, body->separation));
    const double potential_depth = distance > 0.0 ? G_ORBITAL * host_mass / distance : 0.0;
    AT(particle, ADDED_ENERGY) += reduced_mass
        * (potential_depth - 0.5 * dot3(body->relative_velocity, body->relative_velocity));
    add_vector(particle, ADDED_ANGULAR_MOMENTUM,
               -reduced_mass * cross(body->separation, body->relative_velocity));
}

// Converts from the map's coordinates to the true ones at the start of a step, or back if `sign` is -1.
static void correct(Column particle, Column step, double sign, Column sums)
{
    const double dt = AT(beside(step, step.columns - 1), DURATION);
    const double mass = AT(particle, MASS), factor = sign * dt * dt / 12.0;
    const double3 position = vector_at(particle, POSITION), velocity = vector_at(particle, VELOCITY);
    double3 displacement = 0.0, dv = 0.0;
    for (int index = 0; index < step.columns; index++) {
        const Column source = beside(step, index);
        const bool is_star = index == step.columns - 1;
        const double3 from_source = position - vector_at(source, COEFFS);
        const double3 relative_velocity = is_star ? -velocity_at(source, 0.0)
            : velocity - velocity_at(source, 0.0);
        const double inverse2 = 1.0 / fmax(dot3(from_source, from_source), MIN_DISTANCE2);
        const double strength = factor * G_ORBITAL * inverse2 * sqrt(inverse2);
        const double3 tidal_term = strength
            * (relative_velocity - (3.0 * inverse2 * dot3(from_source, relative_velocity)) * from_source);
        if (is_star) {
            displacement += factor * vector_at(source, STAR_ACCELERATION);
            dv -= AT(source, MASS) * tidal_term;
            add_vector(sums, MASS_DISPLACEMENT, (mass * AT(source, MASS) * strength) * from_source);
        } else {
            const double3 displacing_kick = (mass * strength / dt) * from_source;
            displacement -= (AT(source, MASS) * strength) * from_source;
            dv += AT(source, MASS) * tidal_term;
            add_vector(sums, KICKS + KICK_ROWS * index, displacing_kick - mass * tidal_term);
            add_vector(sums, KICKS + KICK_ROWS * index + 6, -displacing_kick);
        }
    }
    add_vector(particle, POSITION, displacement);
    add_vector(particle, VELOCITY, dv);
}

// Integrates one particle directly across a step, or resumes from `pause`, and returns the cost.
// It pauses once the cost exceeds `allowed`.
static double direct_step(const Settings *settings, Column particle, Column step, Column sums,
                          __global Pause *pause, double allowed)
{
    const Column star = beside(step, step.columns - 1);
    const double start_time = AT(star, START_TIME), dt = AT(star, DURATION), mass = AT(particle, MASS);
    const double3 start = vector_at(particle, POSITION), first_velocity = vector_at(particle, VELOCITY);
    Relative body = {step.columns - 1, start, first_velocity - vector_at(star, COEFFS + 3)};
    double remaining = dt, proposed = dt, cost = 0.0;
    if (pause->remaining > 0.0) {
        body = (Relative){pause->host, vload3(0, pause->separation), vload3(0, pause->relative_velocity)};
        remaining = pause->remaining, proposed = pause->proposed, cost = pause->cost;
        pause->remaining = 0.0;
    }
    const double initial_cost = cost;
    while (remaining > 0.0) {
        const double time = dt - remaining, longest = choose_host(step, &body, time, AT(particle, RADIUS));
        cost += SUBSTEP_COST * (step.columns + 1);
        if (longest == 0.0) {
            AT(particle, FATE_TIME) = start_time;
            record_collision(particle, step, &body, time);
            body.separation += remaining * body.relative_velocity;
            break;
        }
        if (cost > MAX_COST_PER_STEP) {
            AT(particle, FATE) = STUCK;
            AT(particle, FATE_TIME) = start_time;
            break;
        }
        const double interval = fmin(fmin(longest, proposed), remaining);
        const double3 centre = vector_at(beside(step, body.host), COEFFS);
        double3 displacement, delta_velocity;
        double error2 = trial_substep(step, &body, time, interval, settings->relativity, 0.0, sums,
                                      &displacement, &delta_velocity);
        error2 /= settings->tolerance * settings->tolerance * dot3(body.separation, body.separation)
                  + ROUNDING * ROUNDING * dot3(displacement, displacement)
                  + HOST_ROUNDING2 * dot3(centre, centre);
        if (error2 <= 1.0) {
            if (mass > 0.0)
                trial_substep(step, &body, time, interval, settings->relativity, mass, sums, &displacement,
                              &delta_velocity);
            body.separation += interval * body.relative_velocity + displacement;
            body.relative_velocity += delta_velocity;
            remaining -= interval;
        }
        if (remaining > 0.0)
            proposed = interval * step_factor(error2);
        if (remaining > 0.0 && cost - initial_cost > allowed) {
            pause->remaining = remaining, pause->proposed = proposed, pause->cost = cost,
                pause->host = body.host;
            vstore3(body.separation, 0, pause->separation);
            vstore3(body.relative_velocity, 0, pause->relative_velocity);
            return cost - initial_cost;
        }
    }
    const Column host = beside(step, body.host);
    const double3 end = body.separation + position_at(host, dt),
        last_velocity = body.relative_velocity + velocity_at(host, dt);
    put_vector(particle, POSITION, end - position_at(star, dt));
    put_vector(particle, VELOCITY, last_velocity);
    const double dt_before = AT(star, KICK_DT_BEFORE);
    add_vector(sums, MASS_DISPLACEMENT,
               mass * (end - start - (dt - dt_before) * first_velocity - dt_before * last_velocity));
    return cost - initial_cost;
}
