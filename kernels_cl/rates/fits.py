"""The coefficients of the pair rates, for the kernel (as macros) and its numba twin.

`engine/coagulation/rates/formulas.py` gives their sources, and spells them out again as an independent check.
A tuple is a polynomial, from the constant term up. ABOVE and BELOW are a numerator and its denominator, in
beta = i/e.
"""

REACH2 = 15.0
"""The square of the distance in semimajor axis, in Hill radii, within which circular orbits interact."""
ECC_SPEED2 = 0.625
INC_SPEED2 = 0.5
"""The mean square of the random speed over the orbital one, per e^2 and per i^2."""
DISTANT_STIRRING = 67.7
"""Over the squared reach in Hill radii: the part of P_VS that long-range stirring supplies."""

# Collisions (Inaba et al. 2001; Chambers 2006), for a summed radius of p Hill radii.
GEOMETRIC_ABOVE = (1.0, 0.95925, 0.77251)
GEOMETRIC_BELOW = (0.13142, 0.12295)
FOCUSED_ABOVE = (1.0, 0.3996)
FOCUSED_BELOW = (0.0369, 0.048333, 0.006874)
MEDIUM_SPEED = (232.0, 17.3)
"""In p."""
THIN_LAYER = 11.3
THIN_LAYER_CAP = 0.11
"""The largest p in that limit."""
COLD_ECC2 = 9.0
"""The e^2 at which it gives way to the rate in a plane."""
PLANE_FOCUSED = 24.0
PLANE_GEOMETRIC = 1.87

# Viscous stirring (VS) and dynamical friction (DF) of e (P) and i (Q) (Ohtsuki, Stewart & Ida 2002).
MIN_BETA = 0.01
MAX_BETA = 4.0
PVS_ABOVE = (-0.36251, 1.0)
PVS_BELOW = (0.061547, 0.16112, 0.054473)
QVS_ABOVE = (0.71946, -1.0)
QVS_BELOW = (0.21239, 0.49764, 0.14369)
PDF_ABOVE = (98.912, 38.384, 0.209)
PDF_BELOW = (51.996, 127.503, 49.781)
QDF_ABOVE = (-9.562e-4, 179.7, 12.083)
QDF_BELOW = (228.8, 570.4, 234.1)
DISPERSION_VS = 72.0
DISPERSION_DF = 576.0
SHEAR_PVS = 73.0
SHEAR_QVS_INC = 4.0
SHEAR_QVS_ECC = 0.2
SHEAR_DF = 10.0
SHEAR_BLEND = 10.0
"""Times the squared Coulomb argument: where the shear terms fade."""
MAX_STIRRING = 1e5
"""The four coefficients, times the lesser of e^2 and i^2, add up to less than this for any two bodies."""
FAINT = 3e-22
"""Per second, or 1e-14 a year. A pair that cannot change any ln e^2 or ln i^2 this fast does not stir."""

ROUGH_INVERSE_CUBE_ROOT = (1.5373, -0.8019, 0.3132, -0.0491)
"""For x from 1 to 2."""
