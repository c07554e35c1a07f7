"""Sampled links, against the sums over all of them."""

import numpy as np
import pytest

from oligarch.engine.coagulation.rates.pairs import evaluate_rates
from oligarch.engine.coagulation.rates.sampling import sample_links
from oligarch.engine.compiled.backend import choose_backend
from oligarch.kernels_cl.rates import layout as at
from oligarch.tools.validation.coagulation.box import Box


def hot_ring(bump=1.0, **swarm):
    """Each orbit crosses some 30 of its 48 annuli. The lightest bodies are in minor batches."""
    box = Box(
        {"annuli": 48, "inner": "3 AU", "outer": "8 AU", "eccentricity": 0.3, "inclination": 0.15} | swarm,
        backend="numba",
        threads=1,
    )
    random = np.random.default_rng(1)
    box.fill(
        *(
            (annulus, round(total / mass * random.uniform(0.5, 1.5) * (bump if annulus == 20 else 1)), mass)
            for annulus in range(48)
            for total, mass in ((1e20, 1e12), (1e26, 1e16), (1e26, 1e19))
        )
    )
    return box


def sums(pairs, backend="numba"):
    """Each target's collisions, and how fast each annulus is swept up."""
    rates = evaluate_rates(pairs, choose_backend(backend, 1))
    defined = np.arange(pairs.partners.shape[2]) <= pairs.target_index[:, at.BIN, None]
    spans = pairs.groups[:, [at.FIRST_ANNULUS, at.FIRST_LINK, at.END_LINK]]
    annulus = np.concatenate([first + np.arange(end - begin) for first, begin, end in spans])
    return (
        np.where(defined, rates.hits[:, at.HITS], 0.0).sum(axis=1),
        np.bincount(annulus, rates.on_partners[:, at.SWEPT].sum(axis=1)),
    )


@pytest.mark.parametrize("bump", [1.0, 1000.0])
def test_the_mean_is_the_whole_sum_and_no_step_is_far_from_it(bump):
    box = hot_ring(bump)
    pairs = box.solver.pairs(box.swarm, box.gas)
    whole, samples = sums(pairs), []
    for key in range(300):
        sample_links(pairs, box.swarm.edges, key * 2**40)
        samples.append(sums(pairs))
    assert np.median(pairs.target_index[:, at.STRIDE]) >= 3
    for expected, found in zip(whole, map(np.array, zip(*samples, strict=True)), strict=True):
        scatter = (found / expected).std(axis=0)
        assert (np.abs(found.mean(axis=0) / expected - 1) <= 4 * scatter / 300**0.5 + 1e-12).all()
        assert np.median(scatter) < 0.3


def test_the_backends_take_the_same_links(opencl):
    box = hot_ring()
    pairs = box.solver.pairs(box.swarm, box.gas)
    sample_links(pairs, box.swarm.edges, 7)
    for one, other in zip(sums(pairs, "opencl"), sums(pairs), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-10)


def test_cool_batches_use_every_link():
    box = hot_ring(eccentricity=0.05, inclination=0.025)
    pairs = box.solver.pairs(box.swarm, box.gas)
    sample_links(pairs, box.swarm.edges, 7)
    assert (pairs.target_index[:, at.STRIDE] == 1).all()


@pytest.mark.parametrize("bump", [1.0, 100.0])
def test_a_hot_ring_is_ground_down_as_with_a_shared_timestep(bump):
    local, one = (
        hot_ring(bump, clocks=clocks, bin_spacing=4, min_radius="10 m", sizes="single", radius="1 km")
        for clocks in ("local", "one")
    )
    while one.ledger.solids_below_grid < 0.3 * one.ledger.initial_solids:
        one.step()
    local.advance(one.swarm.time)
    assert local.ledger.solids_below_grid == pytest.approx(one.ledger.solids_below_grid, rel=0.02)
    assert local.swarm.mass.sum(axis=1) == pytest.approx(one.swarm.mass.sum(axis=1), rel=0.05)
