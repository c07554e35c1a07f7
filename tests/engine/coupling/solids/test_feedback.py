"""The measurement of the swarm's stirring with tracers."""

import numpy as np
import pytest

from oligarch.engine.coupling.solids.feedback import without_encounter_speed
from oligarch.state.constants import G_ORBITAL
from oligarch.state.orbits import coordinates
from oligarch.state.records import Bodies


def test_a_tracer_in_an_encounter_is_measured_at_its_speed_at_the_hill_radius():
    mass, hill = 3e-5, 5 * np.cbrt(1e-5)
    planet = Bodies.create(mass, *coordinates(1.0, 5.0), name=["planet"])
    position, velocity = coordinates(mass, -0.01, 1.05, 0.5, mean_anomaly=[0.0, 0.3, 50.0])
    tracers = Bodies.create(np.zeros(3), planet.position + position, planet.velocity + velocity)
    measured = without_encounter_speed(planet.joined(tracers), 1.0).velocity
    at_the_hill_radius = np.sqrt(G_ORBITAL * mass * (2 / hill + 1 / 0.01))
    assert np.linalg.norm(measured[:2] - planet.velocity, axis=1) == pytest.approx(at_the_hill_radius)
    assert (measured[2] == tracers.velocity[2]).all()
