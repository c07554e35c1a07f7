"""A step of the swarm on a device: against its numba twin, and what crosses to and from the device."""

import numpy as np
import pytest

from oligarch.engine.coagulation.collisions.implicit import OUTFLOW
from oligarch.engine.coagulation.collisions.workspace import Workspace
from oligarch.state.constants import YEAR
from oligarch.tools.validation.coagulation.box import Box

GAS = {"disk": "chambers", "atmosphere": "inaba_ikoma", "solid_accretion": "ormel_liu"}


def mixed(backend, plugins, annuli=8, e=None):
    """Every size, from growing gently to shattering, with gaps and one empty annulus."""
    box, random = (
        Box({"annuli": annuli, "outer": "4 AU"}, plugins=plugins, backend=backend, threads=1),
        np.random.default_rng(1),
    )
    swarm, shape = box.swarm, box.swarm.mass.shape
    swarm.number[:] = np.ceil(1e25 / swarm.slot_mass) * (random.random(shape) < 0.8)
    swarm.number[2] = 0.0
    swarm.mass[:] = swarm.number * swarm.slot_mass * random.uniform(0.75, 1.35, shape)
    swarm.ecc2[:] = (
        e**2 if e else 10 ** random.uniform(-12, -4, (annuli, 1)) * 10 ** random.uniform(0, 2, shape)
    )
    swarm.inc2[:] = swarm.ecc2 / 4
    return box


@pytest.mark.parametrize(
    "plugins", [{}, GAS, GAS | {"pebble_collisions": "turbulent"}], ids=["no gas", "bouncing", "pebbles"]
)
def test_opencl_and_numba_find_the_same_flows(opencl, plugins, monkeypatch):
    found, flow = [], Workspace.flow

    def watched(workspace, step, old, new):
        """A step so long that some batches turn over many times, in which two annuli wait."""
        span = np.full(len(old.mass), 30 * YEAR)
        flow(workspace, step._replace(span=span, dt=span * (np.arange(len(span)) % 4 != 1)), old, new)
        # Below the grid lies the remnant of a body that is wholly shattered, which is round-off.
        flows, bins = workspace.flows, old.mass.shape[1]
        drawn = np.arange(flows.events.shape[1]) < flows.event_count[:, None]
        outflow = workspace.solution.sums[:, OUTFLOW].copy()
        found.append(
            (
                flows.sums[:, :, :bins].copy(),
                outflow,
                new.number,
                new.mass,
                flows.events[drawn][:, :3],
                flows.energies[drawn],
            )
        )
        raise StopIteration

    monkeypatch.setattr(Workspace, "flow", watched)
    for backend in ("opencl", "numba"):
        with pytest.raises(StopIteration):
            mixed(backend, plugins).step()
    assert (found[1][1] > 10).sum() > 20 and len(found[1][-1]) > 100
    for one, other in zip(*found, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9)


@pytest.mark.parametrize("as_on_a_gpu", [False, True])
def test_opencl_steps_conserve_mass_and_follow_numba(opencl, as_on_a_gpu, monkeypatch):
    if as_on_a_gpu:
        monkeypatch.setenv("OLIGARCH_CL_WIDTH", "1")
    one, other = (mixed(backend, GAS) for backend in ("opencl", "numba"))
    start = one.swarm.mass.copy()
    for _ in range(3):
        one.step(), other.step()
    assert not np.allclose(one.swarm.mass, start, rtol=0.01)
    assert one.swarm.mass.sum() + one.ledger.solids_below_grid == pytest.approx(start.sum(), rel=1e-14)
    for name in ("mass", "ecc2", "inc2"):
        np.testing.assert_allclose(getattr(one.swarm, name), getattr(other.swarm, name), rtol=1e-8)


def test_the_bytes_moved_by_opencl_do_not_grow_with_the_pairs(opencl):
    def cost(e):
        box = mixed("opencl", {}, annuli=24, e=e)
        box.step(until=1e-9)
        traffic = box.solver.backend.opencl.traffic
        traffic.clear()
        box.step(until=2e-9)
        return len(box.solver.pairs(box.swarm, box.gas).links), traffic["launches"], traffic["bytes"]

    (links, launches, moved), hot = cost(1e-4), cost(0.3)
    assert hot[0] > 4 * links and hot[1] == launches and hot[2] < 1.1 * moved
