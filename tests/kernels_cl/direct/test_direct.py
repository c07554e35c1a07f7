"""The direct sum: OpenCL against its numba twin, and both against NumPy."""

import numpy as np
import pytest

from oligarch.engine.compiled import choices
from oligarch.engine.compiled.backend import choose_backend
from oligarch.engine.compiled.lanes import padded
from oligarch.engine.nbody import Integrator, Steps
from oligarch.engine.nbody.core.system import zeroed_table
from oligarch.engine.nbody.forces import direct
from oligarch.engine.nbody.integrate import advance
from oligarch.kernels_cl.direct.launcher import DirectKernel
from oligarch.state.config.nbody import NBodySettings
from oligarch.state.records import PLANET
from oligarch.tools.validation.nbody.systems import INTEGRATORS, ring


def packed_planets(count):
    """Planets so close that some have close encounters in the first steps."""
    return ring(np.linspace(1, 1 + 2e-3 * count, count), 1e-6, 0.02, 0.01, PLANET, seed=count)


def final_velocities(bodies, integrator, backend, threads=1, steps=3):
    settings = NBodySettings(integrator=integrator, tolerance=1e-8)
    chosen = Integrator(settings, 0.005, choose_backend(backend, threads))
    return advance(bodies, 1.0, Steps(0.0, 0.02, steps), chosen).bodies.velocity


@pytest.fixture
def launches(monkeypatch):
    calls, launch = [], DirectKernel.__call__
    monkeypatch.setattr(DirectKernel, "__call__", lambda kernel: calls.append(launch(kernel)))
    return calls


@pytest.mark.parametrize("backend", ["numba", "opencl"])
@pytest.mark.parametrize("count", [2, 13, 600])
def test_sum_is_newtons_law(backend, count):
    random = np.random.default_rng(count)
    position, gm = (
        random.normal(size=(count, 3)) * 10 ** random.uniform(-6, 4, (count, 1)),
        random.random(count),
    )
    left_out = random.integers(-1, count, count)
    table = zeroed_table(direct.SUM_ROWS, padded(count))
    table[: direct.SUM_ACCELERATION, :count] = [*position.T, gm, left_out]
    parallel_sum = direct.parallel_direct_gravity(table, count, choose_backend(backend, 2))
    parallel_sum() if parallel_sum else direct.direct_gravity(table, count, 0, count)

    separation = position - position[:, None]
    distance = np.linalg.norm(separation, axis=2)
    distance[np.eye(count, dtype=bool) | (left_out[:, None] == np.arange(count))] = np.inf
    expected = ((gm / distance**3)[..., None] * separation).sum(axis=1)
    error = np.linalg.norm(table[direct.SUM_ACCELERATION :, :count].T - expected, axis=1)
    assert np.all(error <= 5e-15 * (gm / distance**2).sum(axis=1))


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_integrators_use_opencl_for_many_planets_and_agree_with_numba(
    opencl, integrator, launches, monkeypatch
):
    monkeypatch.setattr(choices, "is_faster", lambda kernel, device: True)
    final_velocities(packed_planets(50), integrator, "auto")
    assert not launches
    bodies = packed_planets(direct.MIN_PARALLEL_PLANETS + 3)
    expected = final_velocities(bodies, integrator, "numba")
    assert not launches
    np.testing.assert_allclose(final_velocities(bodies, integrator, "auto"), expected, rtol=0, atol=1e-10)
    assert launches


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_threads_change_no_bit(integrator):
    bodies = packed_planets(direct.MIN_PARALLEL_PLANETS + 3)
    one, three = (final_velocities(bodies, integrator, "numba", threads, steps=1) for threads in (1, 3))
    assert np.array_equal(one, three)


def test_kernels_on_a_simulated_gpu(oclgrind):
    output = oclgrind(
        """
        import numpy as np
        from oligarch.engine.nbody import Integrator, Steps, advance
        from oligarch.state.config.nbody import NBodySettings
        from oligarch.tools.validation.nbody.systems import ring
        bodies = ring(np.linspace(1, 1.1, 19), 1e-5, 0.02, 0.01, 0, seed=1)
        for integrator in ("hybrid", "richardson6"):
            settings = NBodySettings(integrator=integrator, tolerance=1e-6)
            one, other = (
                advance(
                    bodies, 1.0, Steps(0.0, 0.02, 2), Integrator(settings, 0.0, choose_backend(name, 1))
                ).bodies.velocity
                for name in ("opencl", "numba")
            )
            print(np.abs(one - other).max())
        print(len(choose_backend("opencl", 1).opencl._kernels))
        """
    )
    *differences, kernels = map(float, output.split())
    assert max(differences) < 1e-12
    assert kernels == 2
