// Damping, pushes and the radial field: the twin of `velocity_change` in engine/nbody/forces/external.py.

INLINE real decay(real exponent)
{
    const real size = maximum(exponent, -exponent);
    const real growth = 1.0 + size * (1.0 + size * (1. / 2 + size * (1. / 6 + size * (1. / 24))));
    return exponent > 0.0 ? 1.0 / growth : minimum(growth, (real)2.0);
}

static double field_at(const Settings *settings, __global const double *field, double radius)
{
    const int last = (int)settings->field_length - 1;
    const double place = (log(radius) - settings->field_start) / settings->field_spacing;
    if (!(place > 0.0))
        return field[0] * exp(-settings->field_start);
    if (place >= last)
        return field[last] * exp(-2.0 * (place - last) * settings->field_spacing) / radius;
    const int node = clamp((int)place, 1, last - 2);
    const double t = place - node;
    const double ends = (t + 1.0) * field[node + 2] - (t - 2.0) * field[node - 1];
    const double middle = (t - 1.0) * field[node] - t * field[node + 1];
    return (t * (t - 1.0) * ends / 6.0 + (t + 1.0) * (t - 2.0) * middle / 2.0) / radius;
}

// `field_at` each body of a block.
INLINE real field_strength(const Settings *settings, __global const double *field, Column block)
{
    double strength[WIDTH];
    for (int lane = 0; lane < WIDTH; lane++) {
        const double3 one = vector_at(beside(block, lane), POSITION);
        strength[lane] = field_at(settings, field, sqrt(one.x * one.x + one.y * one.y));
    }
    return LOAD(strength);
}

INLINE vector damping_and_push(const Settings *settings, Column block, vector position, vector velocity,
                               real mu, double interval)
{
    const vector zero = broadcast(0.0);
    vector change = zero;
    const real inverse = 1.0 / sqrt(inner(position, position));
    const vector outward = times(inverse, position), spin = outer(outward, velocity);
    const real across2 = inner(spin, spin);
    const vector normal = times(across2 > 0.0 ? 1.0 / sqrt(across2) : (real)0.0, spin);
    const vector forward = outer(normal, outward);
    if (settings->has_damping != 0.0) {
        const vector rates = vectors_at(block, DAMPING);
        const real radial = inner(outward, velocity), speed2 = across2 + radial * radial;
        const real radial2 = minimum(radial * radial * decay(4.0 * interval * rates.y), speed2 - 0.25 * across2);
        const real new_radial = radial > 0.0 ? sqrt(radial2) : -sqrt(radial2);
        const real tilt = (decay(2.0 * interval * rates.z) - 1.0) * forward.z * (3.0 / (2.0 + normal.z));
        const real new_across = sqrt((across2 + (radial * radial - radial2)) / (1.0 + tilt * tilt));
        const vector damped = along(times(new_radial, outward), new_across, along(forward, tilt, normal));
        const mask acts = (speed2 < 2.0 * mu * inverse) & (across2 > 0.0) & (inner(rates, rates) > 0.0);
        change = where(acts, minus(times(decay(0.5 * interval * rates.x), damped), velocity), zero);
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
    return (LANES(block, FATE) == (real)ALIVE) & (inner(position, position) > 0.0);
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
