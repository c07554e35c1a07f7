import numpy as np
import pytest

from oligarch.engine import Simulation
from oligarch.engine.coagulation import Batches, annulus_times, has_lagging_annuli
from oligarch.engine.coagulation.motion.drag import Drift, drift
from oligarch.state.config import config_from
from oligarch.state.run_folder import read_checkpoint, state_hash, write_checkpoint
from oligarch.tools.validation.coagulation.box import Box


def orderly_growth(clocks):
    """Hot planetesimals that merge, on orbits that cross several annuli."""
    swarm = {
        "inner": "1 AU",
        "outer": "5 AU",
        "annuli": 24,
        "min_radius": "5 km",
        "sizes": "single",
        "radius": "11 km",
        "eccentricity": 0.1,
        "inclination": 0.05,
        "stirring": False,
        "clocks": clocks,
    }
    return Box(swarm, plugins={"fragmentation": "perfect_merging"}, backend="numba", threads=1)


def test_outer_annuli_wait_and_end_as_with_a_shared_timestep():
    local, one = orderly_growth("local"), orderly_growth("one")
    steps = np.zeros(24)
    while local.swarm.time < 2e4:
        before = annulus_times(local.swarm)
        local.step(2e4)
        steps += annulus_times(local.swarm) > before
        total = local.swarm.mass.sum() + local.ledger.solids_below_grid
        assert total == pytest.approx(local.ledger.initial_solids, rel=1e-13)
    one.advance(2e4)
    assert not has_lagging_annuli(local.swarm)
    assert steps[-1] < steps[0] / 4

    def mean_mass(box):
        return box.swarm.mass.sum(axis=1) / box.swarm.number.sum(axis=1)

    assert mean_mass(one)[0] > 3 * mean_mass(one)[-1]
    assert mean_mass(local) == pytest.approx(mean_mass(one), rel=0.02)
    assert local.swarm.mass.sum(axis=1) == pytest.approx(one.swarm.mass.sum(axis=1), rel=0.02)


def test_a_tiny_step_does_not_shorten_the_next():
    """Large bodies that sweep up small ones gain from the other annuli's steps, however short their own."""
    box = orderly_growth("local")
    box.fill(*((annulus, *batch) for annulus in range(24) for batch in ((1e8, 2e18), (1e4, 1e22))))
    box.advance(2e3)
    usual = box.swarm.dt
    until = box.swarm.time + 0.5 * usual
    box.swarm.clocks.time[3] = until - 1e-4 * usual
    box.step(until)
    assert box.swarm.time == until
    assert box.swarm.dt > 0.5 * usual


@pytest.mark.parametrize("crossings", [0.3, 3.0, 300.0])
def test_a_steady_stream_passes_through_annuli_that_wait(crossings):
    """Each annulus holds the flux times the time that it takes to cross, at every block step."""
    flux, multiple = 1e12, np.array([1, 4, 4, 1, 1])
    batches = Batches(*np.zeros((5, 5, 1)))
    passed, lost = np.zeros((5, 1)), np.zeros(5)
    for block_step in range(400):
        batches.number[-1] += flux
        batches.mass[-1] += flux
        due = (block_step + 1) % multiple == 0
        drift(
            batches,
            Drift(np.full((5, 1), -crossings), 1.0 + block_step % multiple, due, passed, block_step),
            lost,
        )
        passed[due] = 0.0
        if block_step > 390:
            assert batches.mass[:, 0] == pytest.approx(flux / crossings, rel=1e-6)
    assert batches.mass.sum() + lost.sum() == pytest.approx(400 * flux, rel=1e-12)


def drifting(threads):
    swarm = {"annuli": 12, "outer": "12 AU", "min_radius": "10 cm", "sizes": "single", "radius": "1 km"}
    swarm |= {"drag": True, "bin_spacing": 4, "seed_radius": "3500 km", "promotion_mass": "2.7e26 g"}
    return config_from({"preset": "giants", "backend": "numba", "threads": threads, "swarm": swarm})


def test_waiting_annuli_resume_bit_for_bit_on_any_number_of_threads(tmp_path):
    whole = Simulation(drifting(1))
    while any(value is None for value in vars(whole.state.swarm.clocks).values()):
        whole.step()
    write_checkpoint(tmp_path / "now.ckpt", whole.checkpoint())
    resumed = Simulation.from_checkpoint(read_checkpoint(tmp_path / "now.ckpt"), drifting(2))
    synchronised = resumed.state_at(resumed.time)
    assert has_lagging_annuli(resumed.state.swarm)
    assert not has_lagging_annuli(synchronised.swarm)
    for _ in range(25):
        whole.step()
        resumed.step()
    assert state_hash(resumed.state) == state_hash(whole.state)


def test_an_old_swarm_does_not_follow_the_grinding_of_its_debris():
    swarm = {"inner": "1 AU", "outer": "1.1 AU", "annuli": 1, "min_radius": "10 cm", "sizes": "single"}
    swarm |= {"radius": "9 m", "eccentricity": 0.1, "inclination": 0.05, "stirring": False}
    box = Box(swarm, backend="numba", threads=1)
    box.swarm.time = 1e7
    box.advance(1.01e7)
    assert box.swarm.mass.sum() < 0.01 * box.ledger.initial_solids
    assert box.swarm.step < 60  # 20 at the shortest step, after some doublings from the first
