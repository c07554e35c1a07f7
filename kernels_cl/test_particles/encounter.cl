// A close passage of one small body: the twin of engine/nbody/test_particles/encounter.py.
// `step` is the first column of a row of the path, and its last column is the star's.

#define TERM(power) vector_at(source, CURVE + 3 * (power))

INLINE double3 place(Column source, double t)
{
    return TERM(0) + t * (TERM(1) + t * (TERM(2) + t * (TERM(3) + t * (TERM(4) + t * TERM(5)))));
}

INLINE double3 pace(Column source, double t)
{
    return TERM(1) + t * (2.0 * TERM(2) + t * (3.0 * TERM(3) + t * (4.0 * TERM(4) + 5.0 * t * TERM(5))));
}

INLINE double3 bend(Column source, double t)
{
    return 2.0 * TERM(2) + t * (6.0 * TERM(3) + t * (12.0 * TERM(4) + 20.0 * t * TERM(5)));
}

// A body in the frame of its host.
typedef struct { int host; double3 apart, closing; } Relative;

INLINE double3 field_of(double3 away)
{
    const double distance2 = fmax(dot3(away, away), MIN_DISTANCE2);
    return (G_ORBITAL / (distance2 * sqrt(distance2))) * away;
}

INLINE double3 gravity(Column step, int source, double3 away, double relativity)
{
    const double mass = AT(beside(step, source), MASS);
    double3 pull = -mass * field_of(away);
    if (relativity != 0.0 && source == step.columns - 1)
        pull += RELATIVISTIC_PULL(dot3(away, away), mass, relativity) * away;
    return pull;
}

// The acceleration of the host, which is at `centre`: the force on a planet, or the bend of the star's curve.
INLINE double3 host_pull(Column step, int host, double3 centre, double t, double relativity)
{
    if (host == step.columns - 1)
        return bend(beside(step, host), t);
    double3 pull = 0.0;
    for (int source = 0; source < step.columns; source++)
        if (source != host)
            pull += gravity(step, source, centre - place(beside(step, source), t), relativity);
    return pull;
}

// Sets the extrapolated departures from a straight line, and returns their squared error.
// The pull of `mass` on each planet is added to `sums`.
static double attempt(Column step, const Relative *body, double time, double interval, double relativity,
                      double mass, Column sums, double3 *moved, double3 *gained)
{
    const Column host = beside(step, body->host);
    const double dt = AT(beside(step, step.columns - 1), DURATION);
    double3 position_error = 0.0, velocity_error = 0.0;
    *moved = *gained = 0.0;
    for (int trial = 0; trial < TRIALS; trial++) {
        const double kick = interval / (trial + 1);
        double3 offset = 0.0, gain = 0.0;
        for (int stage = 0; stage <= trial; stage++) {
            const double elapsed = (stage + 0.5) * kick, now = time + elapsed;
            const double3 relative = body->apart + elapsed * body->closing + offset, centre = place(host, now);
            double3 pull = -host_pull(step, body->host, centre, now, relativity);
            for (int index = 0; index < step.columns; index++) {
                const Column source = beside(step, index);
                const double3 away = index == body->host ? relative : relative - (place(source, now) - centre);
                pull += gravity(step, index, away, relativity);
                if (mass > 0.0 && index < step.columns - 1) {
                    const double3 field = field_of(away);
                    const double impulse = mass * weights[trial] * kick, phase = now / dt;
                    const int row = KICKS + KICK_ROWS * index;
                    add_vector(sums, row, (impulse * (1.0 - phase) * (1.0 - 2.0 * phase)) * field);
                    add_vector(sums, row + 3, (impulse * 4.0 * phase * (1.0 - phase)) * field);
                    add_vector(sums, row + 6, (impulse * phase * (2.0 * phase - 1.0)) * field);
                }
            }
            gain += kick * pull;
            offset += (stage < trial ? kick : 0.5 * kick) * gain;
        }
        *moved += weights[trial] * offset;
        *gained += weights[trial] * gain;
        position_error += error_weights[trial] * offset;
        velocity_error += error_weights[trial] * gain;
    }
    return dot3(position_error, position_error) + interval * interval * dot3(velocity_error, velocity_error);
}

// The longest safe interval. Moves `body` to the best host: one that it touches, if any.
static double survey(Column step, Relative *body, double time, double radius)
{
    const Relative old = *body;
    const double3 centre = place(beside(step, old.host), time), centre_pace = pace(beside(step, old.host), time);
    double longest = INFINITY, strongest = -1.0;
    for (int index = 0; index < step.columns; index++) {
        const Column source = beside(step, index);
        const double mu = G_ORBITAL * AT(source, MASS);
        if (mu == 0.0)
            continue;
        Relative seen = {index, old.apart, old.closing};
        if (index != old.host) {
            seen.apart -= place(source, time) - centre;
            seen.closing -= pace(source, time) - centre_pace;
        }
        const double limit = contact_timestep(seen.apart, seen.closing, mu, radius + AT(source, RADIUS));
        const double distance2 = dot3(seen.apart, seen.apart), tide2 = mu * mu / (distance2 * distance2 * distance2);
        if (limit == 0.0 || tide2 > strongest) {
            strongest = tide2;
            *body = seen;
        }
        if (limit == 0.0)
            return 0.0;
        longest = fmin(limit, longest);
    }
    return longest;
}

static void touch(Column own, Column step, const Relative *body, double time)
{
    const Column host = beside(step, body->host), star = beside(step, step.columns - 1);
    const double mass = AT(own, MASS), host_mass = AT(host, MASS);
    const double3 heliocentric = body->apart + (place(host, time) - place(star, time));
    const bool on_star = body->host == step.columns - 1;
    AT(own, FATE) = on_star ? HIT_STAR : MERGED;
    AT(own, PARTNER) = body->host;
    AT(own, FATE_TIME) += time;
    AT(own, FATE_MASS) = on_star ? mass : mass + host_mass;
    AT(own, FATE_DISTANCE) = sqrt(dot3(heliocentric, heliocentric));
    const double reduced = mass * host_mass / (mass + host_mass), distance = sqrt(dot3(body->apart, body->apart));
    const double depth = distance > 0.0 ? G_ORBITAL * host_mass / distance : 0.0;
    AT(own, ADDED_ENERGY) += reduced * (depth - 0.5 * dot3(body->closing, body->closing));
    add_vector(own, ADDED_ANGULAR_MOMENTUM, -reduced * cross(body->apart, body->closing));
}

// Goes from the map's coordinates to the true ones at the start of a step, or back if `sign` is -1.
static void correct(Column own, Column step, double sign, Column sums)
{
    const double dt = AT(beside(step, step.columns - 1), DURATION);
    const double mass = AT(own, MASS), size = sign * dt * dt / 12.0;
    const double3 position = vector_at(own, POSITION), velocity = vector_at(own, VELOCITY);
    double3 moved = 0.0, turned = 0.0;
    for (int index = 0; index < step.columns; index++) {
        const Column source = beside(step, index);
        const bool is_star = index == step.columns - 1;
        const double3 away = position - vector_at(source, CURVE);
        const double3 parting = is_star ? -pace(source, 0.0) : velocity - pace(source, 0.0);
        const double inverse2 = 1.0 / fmax(dot3(away, away), MIN_DISTANCE2);
        const double strength = size * G_ORBITAL * inverse2 * sqrt(inverse2);
        const double3 tide = strength * (parting - (3.0 * inverse2 * dot3(away, parting)) * away);
        if (is_star) {
            moved += size * vector_at(source, STAR_PULL);
            turned -= AT(source, MASS) * tide;
            add_vector(sums, TRAVEL, (mass * AT(source, MASS) * strength) * away);
        } else {
            const double3 stride = (mass * strength / dt) * away;
            moved -= (AT(source, MASS) * strength) * away;
            turned += AT(source, MASS) * tide;
            add_vector(sums, KICKS + KICK_ROWS * index, stride - mass * tide);
            add_vector(sums, KICKS + KICK_ROWS * index + 6, -stride);
        }
    }
    add_vector(own, POSITION, moved);
    add_vector(own, VELOCITY, turned);
}

// Takes one body across a step, or on from its `pause`, and returns the work done.
// Once that is more than `allowed`, it pauses again.
static double direct_step(const Settings *settings, Column own, Column step, Column sums,
                          __global Pause *pause, double allowed)
{
    const Column star = beside(step, step.columns - 1);
    const double began = AT(star, START_TIME), dt = AT(star, DURATION), mass = AT(own, MASS);
    const double3 start = vector_at(own, POSITION), first_velocity = vector_at(own, VELOCITY);
    Relative body = {step.columns - 1, start, first_velocity - vector_at(star, CURVE + 3)};
    double left = dt, proposed = dt, work = 0.0;
    if (pause->left > 0.0) {
        body = (Relative){pause->host, vload3(0, pause->apart), vload3(0, pause->closing)};
        left = pause->left, proposed = pause->proposed, work = pause->work;
        pause->left = 0.0;
    }
    const double earlier = work;
    while (left > 0.0) {
        const double time = dt - left, longest = survey(step, &body, time, AT(own, RADIUS));
        work += SUBSTEP_COST * (step.columns + 1);
        if (longest == 0.0) {
            AT(own, FATE_TIME) = began;
            touch(own, step, &body, time);
            body.apart += left * body.closing;
            break;
        }
        if (work > MAX_COST_PER_STEP) {
            AT(own, FATE) = STUCK;
            AT(own, FATE_TIME) = began;
            break;
        }
        const double interval = fmin(fmin(longest, proposed), left);
        const double3 centre = vector_at(beside(step, body.host), CURVE);
        double3 moved, gained;
        double error2 = attempt(step, &body, time, interval, settings->relativity, 0.0, sums, &moved, &gained);
        error2 /= settings->tolerance * settings->tolerance * dot3(body.apart, body.apart)
                  + ROUNDING * ROUNDING * dot3(moved, moved) + HOST_ROUNDING2 * dot3(centre, centre);
        if (error2 <= 1.0) {
            if (mass > 0.0)
                attempt(step, &body, time, interval, settings->relativity, mass, sums, &moved, &gained);
            body.apart += interval * body.closing + moved;
            body.closing += gained;
            left -= interval;
        }
        if (left > 0.0)
            proposed = interval * step_factor(error2);
        if (left > 0.0 && work - earlier > allowed) {
            pause->left = left, pause->proposed = proposed, pause->work = work, pause->host = body.host;
            vstore3(body.apart, 0, pause->apart);
            vstore3(body.closing, 0, pause->closing);
            return work - earlier;
        }
    }
    const Column host = beside(step, body.host);
    const double3 end = body.apart + place(host, dt), last_velocity = body.closing + pace(host, dt);
    put_vector(own, POSITION, end - place(star, dt));
    put_vector(own, VELOCITY, last_velocity);
    const double behind = AT(star, BEHIND);
    add_vector(sums, TRAVEL, mass * (end - start - (dt - behind) * first_velocity - behind * last_velocity));
    return work - earlier;
}
