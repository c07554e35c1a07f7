"""The figures of a population, and observed planets on top of them."""

import numpy as np
import pytest

from oligarch.state.bodies_io.exoplanets import read_population
from oligarch.state.errors import InputError
from oligarch.tools.report import write_report
from oligarch.tools.report.ensemble import population_figures
from oligarch.tools.report.ensemble.members import cells_of, read_members

COMPOSITE = """pl_name,hostname,pl_orbper,pl_rade,pl_radeerr1,pl_bmasse,pl_bmassprov,pl_orbeccen,st_mass
Elm b,Elm,365.25,2.0,0.1,4.7,M-R relationship,0,8.0
Fir b,Fir,10.0,13.1,,400,Msini,0.3,1.0
"""


def test_the_figures_hold_what_the_members_have(population):
    (cell,) = cells_of(read_members(population, None), same_time=False)
    number, ratio, _ = population_figures.architecture({"": cell.members}).axes
    assert number.patches[0].get_data().values.tolist() == [0, 0, 1]
    assert ratio.lines[0].get_xdata() == pytest.approx(2, rel=3e-3)
    (giants,) = population_figures.frequencies({"": cell.members}, ["disk.alpha"]).axes
    assert giants.lines[0].get_ydata().tolist() == [1, 0] and giants.get_xscale() == "log"


def test_wilsons_interval_at_one_sigma_for_no_successes_reaches_one_in_n_plus_one():
    assert population_figures.fraction_with_interval(np.zeros(9, dtype=bool)) == pytest.approx(
        (0, 0, 0.1), abs=1e-4
    )


def test_the_page_states_its_biases(population, data, tmp_path):
    text = write_report(population, tmp_path, observed=data / "bodies" / "catalogue.csv").read_text()
    assert "No detection bias is applied" in text and "1 of 17 members" in text
    assert "Of the 4 observed planets, 3 have a mass and an orbit (1 of them only M sin i)" in text
    assert {"mass_distance", "mass_radius", "architecture", "giants"} < {f.stem for f in tmp_path.iterdir()}


def test_each_observed_planet_counts_once_with_its_default_row_and_no_limits(data):
    planets = read_population(data / "bodies" / "catalogue.csv")
    assert planets["mass_earth"] == pytest.approx([6, 8, np.nan, 300], nan_ok=True)
    assert planets["e"] == pytest.approx([0.1, 0.2, np.nan, np.nan], nan_ok=True)
    assert planets["period_yr"][3] == pytest.approx(np.sqrt(8 / 1.2))


def test_the_archives_own_estimates_are_not_taken_for_measurements(tmp_path):
    (tmp_path / "composite.csv").write_text(COMPOSITE)
    planets = read_population(tmp_path / "composite.csv")
    assert planets["mass_earth"] == pytest.approx([np.nan, 400], nan_ok=True)
    assert planets["radius_km"] == pytest.approx([2 * 6378.1, np.nan], rel=2e-3, nan_ok=True)
    assert planets["e"] == pytest.approx([np.nan, 0.3], nan_ok=True)
    assert planets["a_au"][0] == pytest.approx(2) and planets["is_minimum_mass"][1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,mass\nb,3\n", "no line names the columns"),
        ("pl_name,hostname\n", "holds no planets"),
        ("pl_name,hostname\nElm b,Elm\n", "no pl_bmasse"),
        ("pl_name,hostname,pl_bmasse\nElm b,Elm,3\nTotal,,3\n", "line 3: the row has no hostname"),
        ("pl_name,pl_bmasse\nElm b,heavy\n", "line 2"),
    ],
)
def test_a_bad_catalogue_is_refused_before_anything_is_written(population, tmp_path, text, cause):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        write_report(population, tmp_path / "out", observed=tmp_path / "bad.csv")
    assert not (tmp_path / "out").exists()
