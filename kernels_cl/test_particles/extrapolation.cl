// Step size control in close encounters: the OpenCL twin of engine/nbody/core/extrapolation.py.

__constant double weights[] = {WEIGHTS}, error_weights[] = {ERROR_WEIGHTS};

INLINE double step_factor(double error2)
{
    return fmin(fmax(STEP_SAFETY * pow(error2, -0.5 / (2 * TRIALS - 1)), MIN_STEP_FACTOR), MAX_STEP_FACTOR);
}

static double contact_timestep(double3 separation, double3 relative_velocity, double mu, double contact)
{
    const double r = sqrt(dot3(separation, separation));
    if (r <= CONTACT_MARGIN * contact)
        return 0.0;
    const double inverse_r = 1.0 / r, approach_speed = -dot3(separation, relative_velocity) * inverse_r;
    const double gravity = mu * inverse_r * inverse_r;
    const double inward_acceleration = fmax(
        gravity - (dot3(relative_velocity, relative_velocity) - approach_speed * approach_speed) * inverse_r,
        0.0);
    const double gap = fmin(r - contact, MAX_APPROACH * r);
    const double rate =
        (approach_speed + sqrt(approach_speed * approach_speed + 2.0 * inward_acceleration * gap))
        / (2.0 * gap);
    return 1.0 / fmax(rate, sqrt(gravity * inverse_r));
}
