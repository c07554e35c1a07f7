"""The terms between planets and swarm against direct orbits, and the angular momentum that they exchange."""

import math
from dataclasses import replace

import numpy as np
import pytest

from oligarch.engine.coagulation.swarm.angular_momentum import AngularMomentum
from oligarch.engine.coupling.solids.torque import Imbalance
from oligarch.state.constants import AU, G_ORBITAL, SOLAR_MASS
from oligarch.state.run_folder.overview import errors
from oligarch.tools.validation.coagulation.box import Box
from oligarch.tools.validation.coupling import terms
from oligarch.tools.validation.coupling.rings import Ring, shapes

SCATTERED = Ring(10, 4, 18, 0.02, 0.01, a=10, planet_ecc=0.5, planet_inc=0.01, share=30, annuli=20)


def rms_e(swarm):
    return np.sqrt((swarm.ecc2 * swarm.mass).sum(axis=1) / swarm.mass.sum(axis=1))


def angular_momenta(state):
    """The planets' and the swarm's, from their orbits alone."""
    bodies, swarm = state.bodies, state.swarm
    circular = np.sqrt(G_ORBITAL * (swarm.edges[1:] + swarm.edges[:-1]) / (2 * AU))[:, None]
    batches = swarm.mass / SOLAR_MASS * circular * np.sqrt(1 - swarm.ecc2) * np.cos(np.sqrt(swarm.inc2))
    return np.array([(bodies.mass * np.cross(bodies.position, bodies.velocity)[:, 2]).sum(), batches.sum()])


def test_accretion_stirring_and_friction_are_those_of_direct_orbits():
    assert [check.name for check in terms.near_terms(terms.JUPITER, 1) if not check.passed] == []


def test_a_fast_planet_has_the_friction_of_its_own_orbit():
    ring = replace(terms.NEPTUNE.ring(2, 2, 8), share=20)
    assert terms.friction("inclined", ring, 3 * terms.NEPTUNE.synodic_period, 8000).passed


def test_distant_stirring_by_a_planet_levels_off_where_tracers_do():
    """Tracers from within 2.5% of these radii had these e after 0.1 Myr."""
    for a, tracers in ((5.9, 0.0065), (6.5, 0.0058), (7.2, 0.0009), (8.7, 0.0011)):
        ring = Ring(10, 0.975 * a, 1.025 * a, 1e-3, 5e-4, annuli=1)
        assert 0.5 < rms_e(ring.as_swarm().advance(1e5).swarm)[0] / tracers < 2


def test_the_heat_of_a_feeding_zone_does_not_leak_into_the_disk():
    ring = Ring(10, 4, 10, 1e-3, 5e-4, annuli=19, share=0.1)
    simulation = ring.as_swarm(tolerance=0.1)
    first, swarm = simulation.state.swarm, simulation.advance(3e4).swarm
    beyond = ring.edges[:-1] > 5.6
    assert rms_e(swarm)[4] > 0.1 and rms_e(swarm)[beyond].max() < 0.015
    assert swarm.mass[beyond].sum() == pytest.approx(first.mass[beyond].sum(), rel=0.01)


def test_a_lone_body_in_the_swarm_stirs_from_afar_as_a_planet_does():
    def stirred(**settings):
        grid = {
            "annuli": 12,
            "inner": "4.4 AU",
            "outer": "5.6 AU",
            "annulus_spacing": "linear",
            "bin_spacing": 4.0,
        }
        motion = {"eccentricity": 1e-5, "inclination": 5e-6, "min_radius": "50 m", "collisions": False}
        box = Box(
            grid | motion | settings | {"sizes": "single", "tolerance": 0.1}, backend="numba", threads=1
        )
        box.fill((6, 1, 2e26), (11, 1e6, 1e13))
        box.ledger.initial_swarm = 1e19
        box.advance(1e6)
        return math.sqrt(box.swarm.ecc2[11][box.swarm.number[11] > 0][0])

    ring = Ring(2e26 / 5.972e27, 5.5, 5.6, 1e-5, 5e-6, a=5.05, annuli=1)
    tracers = math.sqrt(np.mean(shapes(ring.as_orbits(200).advance(1e4)).e[1:] ** 2))
    assert 0.5 < stirred() / tracers < 2


def test_planet_and_swarm_keep_their_angular_momentum_under_friction():
    simulation = replace(SCATTERED, slope=0).as_swarm()
    before, end = angular_momenta(simulation.state), simulation.advance(4e4)
    planet, swarm = angular_momenta(end) - before
    assert shapes(end).e[0] < 0.35 and shapes(end).a[0] < 9.7
    assert planet > 0.02 * before[0] and swarm == pytest.approx(-planet, rel=0.03)
    assert errors(end)["angular_momentum"] < 1e-9


def test_a_torque_that_nothing_takes_shows_in_the_errors(monkeypatch):
    monkeypatch.setattr(Imbalance, "settle", lambda *_: None)
    monkeypatch.setattr(AngularMomentum, "redistribute", lambda *_: None)
    simulation = SCATTERED.as_swarm()
    before, end = angular_momenta(simulation.state), simulation.advance(1e4)
    missing = abs((angular_momenta(end) - before).sum()) / before.max()
    assert missing > 1e-4 and errors(end)["angular_momentum"] == pytest.approx(missing, rel=0.03)


def test_a_planet_takes_the_angular_momentum_of_a_ring_that_it_accretes():
    ring = Ring(300, 5.5, 5.7, 0.03, 0.015, radius=0.1, share=0.1, annuli=1)
    simulation = ring.as_swarm(stirring=False)
    before, end = angular_momenta(simulation.state), simulation.advance(2e3)
    assert angular_momenta(end)[1] < 0.1 * before[1] and shapes(end).a[0] > 5.04
    assert angular_momenta(end).sum() == pytest.approx(before.sum(), rel=2e-4)


def test_a_stellar_companion_beside_a_swarm_is_warned_of():
    ring = Ring(1e5, 1, 1.2, 0.01, 0.005, a=50, annuli=2)
    assert "swarm orbits the star alone" in ring.as_swarm().advance(1.0).warnings["swarm and companion"]
