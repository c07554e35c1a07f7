"""Fit coefficients of the collision and stirring rates, for the OpenCL kernel (as macros) and its numba twin.

`engine/coagulation/rates/formulas.py` gives their sources, and spells them out again as an independent check.
A tuple is a polynomial, from the constant term up. _NUM and _DEN are the numerator and the denominator of a
rational function of beta = i/e.
"""

CUTOFF2 = 15.0
"""The squared cutoff distance, in Hill radii: circular orbits interact if their radii differ by less."""
ECC_SPEED2 = 0.625
INC_SPEED2 = 0.5
"""The mean square of the random speed, in units of the orbital speed squared, per e^2 and per i^2."""
DISTANT_STIRRING = 67.7
"""The part of P_VS that long-range stirring supplies is this over the squared cutoff in Hill radii."""

# Collisions (Inaba et al. 2001; Chambers 2006), for a summed radius of p Hill radii.
GEOMETRIC_NUM = (1.0, 0.95925, 0.77251)
GEOMETRIC_DEN = (0.13142, 0.12295)
FOCUSED_NUM = (1.0, 0.3996)
FOCUSED_DEN = (0.0369, 0.048333, 0.006874)
MEDIUM_SPEED = (232.0, 17.3)
"""A polynomial in p."""
THIN_LAYER = 11.3
THIN_LAYER_CAP = 0.11
"""The largest p used in the thin-layer limit."""
COLD_ECC2 = 9.0
"""The e^2, in Hill units, at which the thin-layer limit gives way to the rate in a plane."""
PLANE_FOCUSED = 24.0
PLANE_GEOMETRIC = 1.87

# Viscous stirring (VS) and dynamical friction (DF) of e (P) and i (Q) (Ohtsuki, Stewart & Ida 2002).
MIN_BETA = 0.01
MAX_BETA = 4.0
PVS_NUM = (-0.36251, 1.0)
PVS_DEN = (0.061547, 0.16112, 0.054473)
QVS_NUM = (0.71946, -1.0)
QVS_DEN = (0.21239, 0.49764, 0.14369)
PDF_NUM = (98.912, 38.384, 0.209)
PDF_DEN = (51.996, 127.503, 49.781)
QDF_NUM = (-9.562e-4, 179.7, 12.083)
QDF_DEN = (228.8, 570.4, 234.1)
DISPERSION_VS = 72.0
DISPERSION_DF = 576.0
SHEAR_PVS = 73.0
SHEAR_QVS_INC = 4.0
SHEAR_QVS_ECC = 0.2
SHEAR_DF = 10.0
SHEAR_BLEND = 10.0
"""The factor on the squared Coulomb argument that sets where the shear terms fade."""
MAX_STIRRING = 1e5
"""The four coefficients, times the lesser of e^2 and i^2, add up to less than this for any two bodies."""
MIN_STIRRING_RATE = 3e-22
"""Per second, or 1e-14 a year. A pair that cannot change any ln e^2 or ln i^2 this fast does not stir."""

INVERSE_CUBE_ROOT_GUESS = (1.5373, -0.8019, 0.3132, -0.0491)
"""A first guess at x^(-1/3), for x from 1 to 2."""
