// The control of a close passage's substeps: the twin of engine/nbody/core/extrapolation.py.

__constant double weights[] = {WEIGHTS}, error_weights[] = {ERROR_WEIGHTS};

INLINE double step_factor(double error2)
{
    return fmin(fmax(STEP_SAFETY * pow(error2, -0.5 / (2 * TRIALS - 1)), MAX_SHRINKING), MAX_GROWTH);
}

static double contact_timestep(double3 apart, double3 closing, double mu, double contact)
{
    const double distance = sqrt(dot3(apart, apart));
    if (distance <= TOUCHING * contact)
        return 0.0;
    const double inverse = 1.0 / distance, approach = -dot3(apart, closing) * inverse;
    const double gravity = mu * inverse * inverse;
    const double falling = fmax(gravity - (dot3(closing, closing) - approach * approach) * inverse, 0.0);
    const double gap = fmin(distance - contact, MAX_APPROACH * distance);
    const double rate = (approach + sqrt(approach * approach + 2.0 * falling * gap)) / (2.0 * gap);
    return 1.0 / fmax(rate, sqrt(gravity * inverse));
}
