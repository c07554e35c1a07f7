"""The forces in single precision, against NumPy and against whole integrations in double."""

import numpy as np
import pytest

from oligarch.engine.compiled.backend import choose_backend
from oligarch.engine.compiled.jit import entry
from oligarch.engine.nbody.control.selection import AFTER_CHAOS, IN_SWARM, TRAJECTORIES, StepSelector
from oligarch.engine.nbody.core import system as rows
from oligarch.engine.nbody.forces.changeover import CROSSING_STEPS
from oligarch.engine.nbody.forces.mixed_precision import planets_gravity
from oligarch.engine.nbody.hybrid.step import no_encounters
from oligarch.engine.nbody.problem import Forces, IntegratorOptions
from oligarch.engine.nbody.tables import new_status, pack
from oligarch.state.config import NBodySettings
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import PLANET
from oligarch.tools.validation.nbody.systems import binary, final, ring, together

MIXED = IntegratorOptions(corrected=True, mixed_precision=True)


@entry
def sum_forces(system, encounters):
    planets_gravity(system, encounters)


@pytest.mark.parametrize(("count", "scale"), [(17, 0.01), (24, 1.0), (61, 300.0)])
def test_forces_are_newtons_and_no_encounter_is_missed(count, scale):
    """The first two are far closer than single precision can tell apart, and the third is removed."""
    bodies, dt = ring(scale * np.geomspace(1, 2, count), 1e-5, 0.1, 0.05, PLANET, count), 0.02 * scale**1.5
    bodies.position[1] = bodies.position[0] + 1e-9 * scale
    bodies.position[2], bodies.mass[2] = [3 * rows.PARKING, 0.0, 0.0], 0.0
    status = new_status(1.0, 0.0, dt, 1, NBodySettings(), MIXED)
    system = pack(bodies, np.arange(count), Forces(), MIXED, status, rows.ROWS)
    table = system.table
    table[rows.MIN_CHANGEOVER], table[rows.FATE, 2] = 1e-12 * scale, rows.MERGED
    sum_forces(system, no_encounters(count))

    separation = bodies.position - bodies.position[:, None]
    distance = np.linalg.norm(separation, axis=2) + np.diag(np.full(count, np.inf))
    expected = G_ORBITAL * ((bodies.mass / distance**3)[..., None] * separation).sum(axis=1)
    error = np.linalg.norm(table[rows.ACCELERATION : rows.ACCELERATION + 3, :count].T - expected, axis=1)
    error = np.delete(error / (G_ORBITAL * (bodies.mass / distance**2).sum(axis=1)), 2)
    assert error[:2].max() < 1e-14 < np.median(error) < 3e-7 and error.max() < 1e-5

    travel = (CROSSING_STEPS + 1) * dt * np.linalg.norm(bodies.velocity - bodies.velocity[:, None], axis=2)
    first, second = np.nonzero(np.triu(distance < 0.999 * travel))
    assert len(first) and (table[rows.NEAR_FROM, first] <= second).all()
    assert (table[rows.NEAR_TO, first] >= second).all()


def test_many_planets_with_a_binary_and_a_giant_move_as_in_double_precision():
    """Rounding must matter far less than the map's own error, which the adaptive integrator shows."""
    planets = ring(np.geomspace(1.5, 15, 30), 1e-6, 0.01, 0.005, PLANET, 1)
    bodies = together(binary((3e-6, 1e-6), 1e-3, 0.3), planets, ring([30.0], 1e-3, 0.05, 0.01, PLANET, 2))
    mixed, double = (
        final(bodies, 100.0, 0.04, backend="numba", options=options)
        for options in (MIXED, IntegratorOptions(corrected=True))
    )
    exact = final(bodies, 100.0, 0.04, backend="numba", integrator="richardson6")
    rounding, truncation = (
        np.abs(double.bodies.position - other.bodies.position)[2:] for other in (mixed, exact)
    )
    assert 0 < rounding.max() < 0.1 * truncation.max()
    assert abs(mixed.energy_drift - double.energy_drift) < 1e-10 * abs(double.energy)


def test_only_runs_with_a_swarm_use_it():
    bodies, backend = ring(np.geomspace(3, 30, 20), 1e-6, 0.01, 0.005, PLANET, 1), choose_backend("numba", 1)
    choices = [
        StepSelector(NBodySettings(), goal, 0.005, backend).select(bodies, 1.0)
        for goal in (IN_SWARM, AFTER_CHAOS, TRAJECTORIES)
    ]
    assert [choice.options.mixed_precision for choice in choices] == [True, False, False]
