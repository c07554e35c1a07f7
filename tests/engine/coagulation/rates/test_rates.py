import math

import numpy as np
import pytest

from oligarch.engine.coagulation.rates.formulas import collision_probability, stirring_coefficients
from oligarch.engine.coagulation.rates.pairs import evaluate_rates
from oligarch.engine.compiled.backend import choose_backend
from oligarch.kernels_cl.rates import fits
from oligarch.kernels_cl.rates import layout as at
from oligarch.state.constants import AU, SOLAR_MASS, G
from oligarch.tools.benchmarks.plain_rates import plain_rates
from oligarch.tools.validation.coagulation.box import Box


@pytest.fixture(scope="module")
def pairs():
    """Pebbles, planetesimals and protoplanets with atmospheres, from the shear regime to the geometric."""
    plugins = {"disk": "chambers", "atmosphere": "inaba_ikoma", "solid_accretion": "ormel_liu"}
    box, random = Box({"annuli": 8, "outer": "4 AU"}, plugins=plugins), np.random.default_rng(1)
    swarm, shape = box.swarm, box.swarm.mass.shape
    swarm.number[:] = np.ceil(1e25 / swarm.slot_mass) * (random.random(shape) < 0.7)
    swarm.mass[:] = swarm.number * swarm.slot_mass * random.uniform(0.75, 1.35, shape)
    swarm.ecc2[:] = 10 ** random.uniform(-12, -1, shape)
    swarm.inc2[:] = swarm.ecc2 * 10 ** random.uniform(-3, 0, shape)
    return box.solver.pairs(swarm, box.gas)


def comparable(pairs, rates):
    bins = np.arange(pairs.partners.shape[2])
    defined = (bins <= pairs.target_index[:, at.BIN, None]) & (pairs.targets[:, at.ENTRAINED, None] == 0)
    return rates.hits.transpose(1, 0, 2)[:, defined], rates.on_targets.sum(axis=1), rates.on_partners


def skipped_stirring(pairs):
    """The stirring that the kernel may skip. All skipped pairs together must be within one pair's limit."""
    squares = [at.ECC2, at.ECC2, at.INC2, at.INC2]
    spans = pairs.groups[:, [at.FIRST_ANNULUS, at.FIRST_LINK, at.END_LINK]]
    annulus = np.concatenate([first + np.arange(end - begin) for first, begin, end in spans])
    on_partners = np.pad(pairs.partners[annulus][:, squares], ((0, 0), (0, 1), (0, 0)))
    return 0.0, fits.MIN_STIRRING_RATE * pairs.targets[:, squares], fits.MIN_STIRRING_RATE * on_partners


def test_the_backends_agree(opencl, pairs):
    both = (comparable(pairs, evaluate_rates(pairs, choose_backend(b, 1))) for b in ("opencl", "numba"))
    for one, other in zip(*both, strict=True):
        assert np.count_nonzero(one) > 1000
        np.testing.assert_allclose(one, other, rtol=1e-10)


def test_the_kernel_is_the_plain_formulas(pairs):
    fast = comparable(pairs, evaluate_rates(pairs, choose_backend("numba", 2)))
    plain = comparable(pairs, plain_rates(pairs))
    for one, other, skipped in zip(fast, plain, skipped_stirring(pairs), strict=True):
        # A batch's friction on itself is round-off, so a row's largest entry sets a floor.
        assert (
            np.abs(one - other) <= 1e-6 * other + 1e-12 * other.max(axis=1, keepdims=True) + skipped
        ).all()
        assert (other > 1e6 * skipped).mean() > 0.1


def test_the_upper_limit_on_stirring_holds_at_every_speed():
    speeds = np.geomspace(1e-9, 1e13, 89)  # in Hill units: up to e = 1 for a grain of 1 microgram
    largest = max(
        (np.abs(stirring_coefficients(e, i)).sum() + fits.DISTANT_STIRRING / (fits.CUTOFF2 + e * e))
        * min(e, i) ** 2
        for e in speeds
        for i in speeds
    )
    assert 0.1 * fits.MAX_STIRRING < largest < fits.MAX_STIRRING


def test_fast_bodies_collide_as_particles_in_a_box():
    grid = {"annuli": 1, "inner": "9 AU", "outer": "11 AU", "eccentricity": 1e-3, "inclination": 5e-4}
    box = Box(grid)
    box.fill((0, 1e9, 1e12), (0, 1e20, 1.0))
    pairs = box.solver.pairs(box.swarm, box.gas)
    (_, radius), (small, _) = pairs.targets[:, at.RADIUS], pairs.target_index[:, at.BIN]
    random = np.random.default_rng(1)
    # Speed times midplane density, averaged over Rayleigh distributions and the phase of the epicycle.
    e, i = random.rayleigh(math.sqrt(0.5), (2, 400_000)) * [[1e-3], [5e-4]]
    speed = np.sqrt(e**2 * (1 - 0.75 * np.sin(np.pi * random.random(len(e))) ** 2) + i**2)
    per_area, omega = 1e20 / (2 * math.pi * 10 * 2 * AU**2), math.sqrt(G * SOLAR_MASS / (10 * AU) ** 3)
    expected = math.pi * radius**2 * per_area * omega * np.mean(speed / (math.pi * i))
    assert box.solver.rates(pairs).hits[1, at.HITS, small] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("e", "i", "p", "integrated"),
    [
        (20, 0.3, 1, 24.7),
        (10, 0.1, 1, 13.5),
        (10, 0.1, 0.3, 5.0),
        (20, 3, 1, 7.9),
        (10, 0.01, 0.03, 1.04),
        (4, 0.1, 0.3, 3.4),
        (0.2, 0.1, 0.3, 3.7),
        (1, 0.3, 0.01, 0.56),
    ],
)
def test_the_collision_rate_is_that_of_hills_equations(e, i, p, integrated):
    assert collision_probability(e, i, p) == pytest.approx(integrated, rel=0.15)
