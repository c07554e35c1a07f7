"""`oligarch compare`."""

import math

import numpy as np
import pytest
from scipy import stats

from oligarch.state.errors import InputError
from oligarch.tools.report import write_comparison
from oligarch.tools.report.comparison import significance
from oligarch.tools.report.comparison.page import caveats
from oligarch.tools.report.comparison.subjects import differing, read_subjects


def test_one_measure_in_one_group_is_the_exact_test_of_mann_and_whitney():
    generator = np.random.default_rng(3)
    a, b = generator.normal(size=(7, 1)), generator.normal(1, size=(9, 1))
    exact = stats.mannwhitneyu(a[:, 0], b[:, 0], method="exact").pvalue
    assert significance.p_values([(a, b)]) == pytest.approx([exact], abs=0.015)


def test_pairs_give_the_sign_test_however_far_apart_they_lie():
    pairs = [(np.array([[100.0 * k]]), np.array([[100.0 * k + (1 if k else -1)]])) for k in range(10)]
    assert significance.p_values(pairs) == pytest.approx([stats.binomtest(9, 10).pvalue], abs=0.007)


def test_the_false_positive_rate_is_one_in_twenty_over_all_measures(monkeypatch):
    monkeypatch.setattr(significance, "_SHUFFLES", 199)
    trials = np.random.default_rng(4).lognormal(size=(600, 2, 8, 6))
    false_positives = sum(min(significance.p_values([(a, b)])) <= significance.LEVEL for a, b in trials)
    assert stats.binomtest(false_positives, len(trials), significance.LEVEL).pvalue > 0.01


def test_a_test_that_could_never_find_a_difference_does_not_deny_one():
    noise = np.random.default_rng(6).normal(size=(41, 8))
    assert np.isnan(significance.p_values([(noise[:40], noise[40:])])).all()
    assert math.isnan(*significance.p_values([(np.zeros((3, 1)), np.ones((3, 1)))]))


@pytest.fixture(scope="module")
def ensembles(made_up, tmp_path_factory):
    """Six seeds each: a control, the same again, and one whose planets are ten times as far out."""
    root, generator = tmp_path_factory.mktemp("ensembles"), np.random.default_rng(5)
    for name, alpha, a in (("control", 1e-4, 1), ("again", 1e-4, 1), ("far", 1e-3, 10)):
        for seed in range(6):
            mass, axis, e = generator.uniform((2, a, 0), (9, 2 * a, 0.1))
            made_up(root / name / f"member-{seed}", [mass], [axis], e, alpha=alpha, seed=seed)
    return [root / name for name in ("control", "again", "far")]


def test_ensembles_differ_only_where_they_were_made_to(ensembles, tmp_path):
    again, far = write_comparison(ensembles, tmp_path / "page.html")
    assert "B against A: no difference" in again and far.endswith(
        "explains: Heaviest planet's a (AU); Median a (AU)."
    )
    assert (
        "<td>disk.alpha</td><td>0.0001</td><td>0.0001</td><td>0.001</td>"
        in (tmp_path / "page.html").read_text()
    )
    assert [file.name for file in tmp_path.iterdir()] == ["page.html"]


def test_runs_are_compared_at_a_time_that_both_have_reached_with_a_warning_of_chaos(unbroken, data):
    subjects = read_subjects([unbroken.path, data / "format-1"], None)
    assert [subject.counted[0].time for subject in subjects] == [2000, 2500]
    assert ["plugins.planet_structure", "cooling_tracks", "polytrope"] in differing(subjects)
    chaos, times = caveats(subjects)
    assert "chaos" in chaos and "not of one time" in times


def test_bad_requests_are_refused(ensembles, tmp_path):
    page = tmp_path / "page.html"
    for arguments, cause in (
        ((ensembles[:1], page), "from 2 to 8"),
        ((ensembles[:1] * 2, page), "twice"),
        (([ensembles[0], tmp_path], page), "not a run folder"),
        ((ensembles, page, "1 Myr"), "has only reached 2500 yr"),
        ((ensembles, ensembles[0] / "member-0" / "config.toml"), "name of a page"),
    ):
        with pytest.raises(InputError, match=cause):
            write_comparison(*arguments)
