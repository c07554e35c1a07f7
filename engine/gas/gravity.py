"""Gravity of a thin axisymmetric gas disk in its own plane (Bromley & Kenyon 2011, appendix A)."""

import functools
import math

import numpy as np

from oligarch.engine.nbody import RadialField
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, G_ORBITAL, SOLAR_MASS, YEAR
from oligarch.state.errors import InputError
from oligarch.state.records import Floats

SOFTENING = 0.01
"""The softening length in AU, as in the paper."""

_CGS_TO_ORBITAL = AU**2 / SOLAR_MASS
_ANNULUS_WIDTH = 0.01
"""The width of an annulus in ln r. Twice this width gives errors of 0.5%."""
_MAX_ANNULI = 600
_MARGIN = 3.0
"""How far the field is tabulated beyond each edge of the disk, in ln r."""
_POINTS_PER_ANNULUS = 2


def power_law_factor(slope: float) -> float:
    """F_n = Γ(1 - n/2) Γ((1 + n)/2) / [Γ(n/2) Γ((3 - n)/2)], from the Hankel transform of r^-n."""
    if not 0 < slope < 2:
        raise InputError(f"The gravity of an infinite disk needs a slope between 0 and 2, not {slope:g}")
    numerator = math.gamma(1 - slope / 2) * math.gamma((1 + slope) / 2)
    return numerator / (math.gamma(slope / 2) * math.gamma((3 - slope) / 2))


def power_law_field(density_at_1au: float, slope: float, inner_au: float, outer_au: float) -> RadialField:
    """a_r = -2πG F_n Σ(r) of an infinite disk with Σ ∝ r^-n (g/cm²), tabulated between two radii."""
    count = math.ceil(math.log(outer_au / inner_au) * _POINTS_PER_ANNULUS / _ANNULUS_WIDTH) + 1
    radius = np.geomspace(inner_au, outer_au, count)
    density = density_at_1au * _CGS_TO_ORBITAL * radius**-slope
    return RadialField(radius, -2 * math.pi * G_ORBITAL * power_law_factor(slope) * density)


def uniform_disk_acceleration(radius: Floats, edge: Floats, softening: float) -> Floats:
    """Outward acceleration at `radius` from a uniform disk that ends at `edge`, for G = Σ = 1.

    -4 (R/D) [(2 - m) K(m) - 2 E(m)] / m, with D² = (r + R)² + softening² and m = 4rR/D².
    """
    from scipy.special import ellipe, ellipkm1  # SciPy is slow to import, and most runs do not need it

    far2 = (radius + edge) ** 2 + softening**2
    m = 4 * radius * edge / far2
    complement = ((radius - edge) ** 2 + softening**2) / far2
    exact = ((2 - m) * ellipkm1(complement) - 2 * ellipe(1 - complement)) / m
    series = math.pi * m / 16 * (1 + 3 * m / 4 + 75 * m**2 / 128)
    return -4 * edge / np.sqrt(far2) * np.where(m < 1e-3, series, exact)


class DiskGravity:
    """The field of any Σ(r) between two radii (AU), as a sum over uniform annuli.

    The acceleration from each annulus at the centre of every other is a fixed matrix, so a new Σ costs one
    matrix product and one cubic spline in ln r.
    """

    def __init__(self, inner_au: float, outer_au: float, softening: float = SOFTENING) -> None:
        if not 0 < inner_au < outer_au < math.inf:
            raise InputError(f"Disk gravity needs 0 < inner < outer, not {inner_au:g} and {outer_au:g} AU")
        span = math.log(outer_au / inner_au)
        annuli = min(max(16, math.ceil(span / _ANNULUS_WIDTH)), _MAX_ANNULI)
        width = span / annuli
        edges = inner_au * np.exp(width * np.arange(annuli + 1))
        self.radius: Floats = np.sqrt(edges[:-1] * edges[1:])
        """The radii at which `field` needs the surface density, AU."""

        # Beyond the edges the field is smooth, and the spline's knots can spread out.
        beyond = np.geomspace(0.5 * width, _MARGIN, 48)
        self._knots = np.concatenate(
            [math.log(inner_au) - beyond[::-1], np.log(self.radius), math.log(outer_au) + beyond]
        )
        acceleration = uniform_disk_acceleration(np.exp(self._knots)[:, None], edges, softening)
        self._matrix = G_ORBITAL * _CGS_TO_ORBITAL * np.diff(acceleration, axis=1)
        points = math.ceil((span + 2 * _MARGIN) * _POINTS_PER_ANNULUS / max(width, _ANNULUS_WIDTH)) + 1
        self._log_table = np.linspace(self._knots[0], self._knots[-1], points)
        self._table = np.exp(self._log_table)

    def field(self, surface_density: Floats) -> RadialField:
        """The acceleration (AU/yr²) from the surface density (g/cm²) at `radius`."""
        from scipy.interpolate import CubicSpline

        # Not `@`: the order of a BLAS sum may depend on the number of threads.
        at_knots = np.einsum("ij,j->i", self._matrix, surface_density)
        return RadialField(self._table, CubicSpline(self._knots, at_knots)(self._log_table))


@functools.lru_cache(maxsize=2)
def _disk_gravity(inner_octave: int, outer_octave: int) -> DiskGravity:
    return DiskGravity(2.0**inner_octave, 2.0**outer_octave)


def disk_field(physics: Physics, time: float) -> RadialField | None:
    """The disk's gravitational field at `time` (years), or None if it is off or there is no gas.

    The grid's ends are rounded to powers of two, so a spreading disk seldom needs a new grid.
    """
    if not (physics.config.nbody.disk_gravity and physics.has("disk")) or physics.gas_is_gone:
        return None
    inner, outer = physics.disk_extent(time * YEAR)
    gravity = _disk_gravity(math.floor(math.log2(inner / AU)), math.ceil(math.log2(outer / AU)))
    return gravity.field(physics.gas(time * YEAR, gravity.radius * AU).surface_density)
