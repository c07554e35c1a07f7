"""OpenCL launches for test particles end at a cost limit, even in the middle of a close encounter."""

import numpy as np
import pytest

from oligarch.kernels_cl.test_particles import launcher
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Bodies
from oligarch.tools.validation.nbody.systems import final


def planet_and_particles(kind):
    """A planet, a body that hits it, two moons, two that pass close by, and one far off."""
    moon = np.sqrt(G_ORBITAL * 1e-3 / 0.01)
    position = [
        [5, 0, 0],
        [5.02, 0, 0],
        [5.01, 0, 0],
        [5, 0, 0.01],
        [5.1, 0.5, 0],
        [4.9, -0.85, 0],
        [9, 0, 0],
    ]
    velocity = np.array(
        [[0, 0, 0], [0, 0, 0], [0, moon, 0], [moon, 0, 0], [0, 1.7, 0], [0.4, 1.8, 0], [0, -0.7, 0]]
    )
    mass = [1e-3, *[1e-9 if kind == 1 else 0.0] * 6]
    return Bodies.create(mass, position, velocity + np.array([0, 2.8, 0]), 5e-4, kind=[0, *[kind] * 6])


@pytest.mark.parametrize("kind", [1, 2], ids=["particles", "tracers"])
def test_where_opencl_launches_end_changes_no_bit(opencl, kind, monkeypatch):
    launches, launch = [], launcher.TestParticleKernel.launch
    monkeypatch.setattr(launcher.TestParticleKernel, "launch", lambda *given: launches.append(launch(*given)))

    def outcome(cost):
        for limit in ("CPU_COST_LIMIT", "GPU_COST_LIMIT"):
            monkeypatch.setattr(launcher, limit, (cost, 2))
        launches.clear()
        return final(planet_and_particles(kind), 0.5, 0.1, backend="opencl"), len(launches)

    (whole, few), (pieces, many) = outcome(1e9), outcome(0.0)
    assert (
        few < 20 and many > 2 * 0.5 / 0.032 * 6
    )  # the moons' period is 0.032 yr, and a substep a radian at most
    assert len(whole.events) == 1 and whole.events == pieces.events
    for name in ("position", "velocity", "mass"):
        assert np.array_equal(getattr(whole.bodies, name), getattr(pieces.bodies, name))
    twin = final(planet_and_particles(kind), 0.5, 0.1, backend="numba")
    np.testing.assert_allclose(pieces.bodies.position, twin.bodies.position, atol=1e-8)
