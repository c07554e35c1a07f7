// External forces on test particles: damping, a prescribed acceleration (`push`) and the radial field.
// The OpenCL twin of `velocity_change` in engine/nbody/forces/external.py.

INLINE real decay(real exponent)
{
    const real magnitude = maximum(exponent, -exponent);
    const real growth =
        1.0 + magnitude * (1.0 + magnitude * (1. / 2 + magnitude * (1. / 6 + magnitude * (1. / 24))));
    return exponent > 0.0 ? 1.0 / growth : minimum(growth, (real)2.0);
}

static double field_at(const Settings *settings, __global const double *field, double radius)
{
    const int last = (int)settings->field_length - 1;
    const double index = (log(radius) - settings->field_start) / settings->field_spacing;
    if (!(index > 0.0))
        return field[0] * exp(-settings->field_start);
    if (index >= last)
        return field[last] * exp(-2.0 * (index - last) * settings->field_spacing) / radius;
    const int node = clamp((int)index, 1, last - 2);
    const double t = index - node;
    const double ends = (t + 1.0) * field[node + 2] - (t - 2.0) * field[node - 1];
    const double middle = (t - 1.0) * field[node] - t * field[node + 1];
    return (t * (t - 1.0) * ends / 6.0 + (t + 1.0) * (t - 2.0) * middle / 2.0) / radius;
}

// `field_at` for each body of a block.
INLINE real field_strength(const Settings *settings, __global const double *field, Column block)
{
    double strength[WIDTH];
    for (int lane = 0; lane < WIDTH; lane++) {
        const double3 position = vector_at(beside(block, lane), POSITION);
        strength[lane] = field_at(settings, field, sqrt(position.x * position.x + position.y * position.y));
    }
    return LOAD(strength);
}

INLINE vector damping_and_push(const Settings *settings, Column block, vector position, vector velocity,
                               real mu, double interval)
{
    const vector zero = broadcast(0.0);
    vector change = zero;
    const real inverse_r = 1.0 / sqrt(vdot(position, position));
    const vector outward = times(inverse_r, position), h_over_r = vcross(outward, velocity);
    const real v_tangential2 = vdot(h_over_r, h_over_r);
    const vector normal = times(v_tangential2 > 0.0 ? 1.0 / sqrt(v_tangential2) : (real)0.0, h_over_r);
    const vector forward = vcross(normal, outward);
    if (settings->has_damping != 0.0) {
        const vector rates = vectors_at(block, DAMPING);
        const real v_radial = vdot(outward, velocity), speed2 = v_tangential2 + v_radial * v_radial;
        const real new_v_radial2 =
            minimum(v_radial * v_radial * decay(4.0 * interval * rates.y), speed2 - 0.25 * v_tangential2);
        const real new_v_radial = v_radial > 0.0 ? sqrt(new_v_radial2) : -sqrt(new_v_radial2);
        const real tan_angle = (decay(2.0 * interval * rates.z) - 1.0) * forward.z * (3.0 / (2.0 + normal.z));
        const real new_v_tangential =
            sqrt((v_tangential2 + (v_radial * v_radial - new_v_radial2)) / (1.0 + tan_angle * tan_angle));
        const vector damped =
            along(times(new_v_radial, outward), new_v_tangential, along(forward, tan_angle, normal));
        const mask is_damped =
            (speed2 < 2.0 * mu * inverse_r) & (v_tangential2 > 0.0) & (vdot(rates, rates) > 0.0);
        change = where(is_damped, minus(times(decay(0.5 * interval * rates.x), damped), velocity), zero);
    }
    if (settings->has_push != 0.0) {
        const vector push = times((real)interval, vectors_at(block, PUSH));
        change = along(along(along(change, push.x, outward), push.y, forward), push.z, normal);
    }
    return change;
}

INLINE mask is_present(Column block)
{
    const vector position = vectors_at(block, POSITION);
    return (LANES(block, FATE) == (real)ALIVE) & (vdot(position, position) > 0.0);
}

INLINE vector velocity_change(const Settings *settings, __global const double *field, Column block,
                              vector velocity, double star_mass, double interval)
{
    const vector position = vectors_at(block, POSITION);
    vector change = broadcast(0.0);
    if (settings->has_damping != 0.0 || settings->has_push != 0.0) {
        const real mu = G_ORBITAL * (star_mass + LANES(block, MASS));
        change = damping_and_push(settings, block, position, velocity, mu, interval);
    }
    if (settings->field_length > 0.0) {
        const real strength = interval * field_strength(settings, field, block);
        change.x += strength * position.x;
        change.y += strength * position.y;
    }
    return where(is_present(block), change, broadcast(0.0));
}
