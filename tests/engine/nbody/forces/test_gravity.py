"""The hybrid integrator's own force loop, against NumPy."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from oligarch.engine.compiled.jit import entry
from oligarch.engine.compiled.lanes import WIDTH, padded
from oligarch.engine.nbody.core import system as rows
from oligarch.engine.nbody.forces.changeover import CROSSING_STEPS
from oligarch.engine.nbody.forces.gravity import mutual_gravity
from oligarch.state.constants import G_ORBITAL

DT = 0.05


@entry
def sum_forces(table, count, scratch):
    mutual_gravity(table, count, DT, scratch)


@pytest.mark.parametrize("count", [2, 8, 9, 16, 45])
def test_forces_are_newtons_and_no_encounter_is_missed(count):
    random = np.random.default_rng(count)
    position, velocity, mass = *random.normal(size=(2, count, 3)), random.random(count)
    table = rows.zeroed_table(rows.ROWS, padded(count))
    table[rows.POSITION] = rows.PARKING
    table[: rows.MASS + 1, :count] = [*position.T, *velocity.T, mass]
    table[rows.MIN_CHANGEOVER] = 1e-6
    sum_forces(table, count, np.full((3, WIDTH * padded(count)), 1e9))

    separation = position - position[:, None]
    distance = np.linalg.norm(separation, axis=2) + np.diag(np.full(count, np.inf))
    expected = G_ORBITAL * ((mass / distance**3)[..., None] * separation).sum(axis=1)
    error = np.linalg.norm(table[rows.ACCELERATION : rows.ACCELERATION + 3, :count].T - expected, axis=1)
    assert np.all(error <= 5e-15 * G_ORBITAL * (mass / distance**2).sum(axis=1))

    travel = (CROSSING_STEPS + 1) * DT * np.linalg.norm(velocity - velocity[:, None], axis=2)
    for body, near in enumerate(np.triu(distance < travel)):
        first, last = table[[rows.NEAR_FROM, rows.NEAR_TO], body]
        assert (first, last) == (tuple(np.flatnonzero(near)[[0, -1]]) if near.any() else (count, -1))


def test_the_same_without_the_processors_own_inverse_root(tmp_path):
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "OLIGARCH_CACHE": str(tmp_path)}
    folder = str(Path(__file__).parent)
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", folder, "-k", "newtons"]
    done = subprocess.run(command, env=os.environ | plain, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout
