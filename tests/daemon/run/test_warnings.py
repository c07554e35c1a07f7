"""A run warns when its results may be inaccurate."""

import pytest

from oligarch.engine.nbody.orbits import MAX_ENERGY_ERROR
from oligarch.state.run_folder.folder import RunFolder

CLOSE_GIANTS = """name,mass_msun,radius_km,x_au,y_au,z_au,vx_au_yr,vy_au_yr,vz_au_yr
inner,0.03,70000,2,0,0,0,4.525,0
outer,0.03,70000,-5,0,0,0,-2.862,0.1
"""


@pytest.mark.parametrize(("steps_per_orbit", "wrong"), [(0, True), (20, False)])
def test_warnings_are_announced_once_and_outlast_a_resume(oligarch, tmp_path, steps_per_orbit, wrong):
    (tmp_path / "giants.csv").write_text(CLOSE_GIANTS)
    settings = ["--set", "nbody.dt=0.5 yr", "--set", f"nbody.steps_per_orbit={steps_per_orbit}"]
    run = tmp_path / "run"
    done = oligarch(
        "run", "nbody", "--out", run, "--bodies", tmp_path / "giants.csv", *settings, "--until", "1 kyr"
    )
    status = oligarch.json("status", run)
    assert (status["errors"]["energy"] > MAX_ENERGY_ERROR) == bool(status["warnings"]) == wrong
    assert any("energy error" in line for line in status["warnings"]) == wrong
    for line in status["warnings"]:
        assert RunFolder(run).log_file.read_text().count(line) == done.stderr.count(line) == 1

    oligarch("resume", run, "--until", "1001 yr")
    # The energy is judged at the end of a step, and the run had stopped in the middle of one.
    after = oligarch.json("status", run)["warnings"]
    assert after[:-1] == status["warnings"][:-1] and len(after) == len(status["warnings"])
    if wrong:
        oligarch("report", run)
        page = (run / "report" / "report.html").read_text()
        assert page.index("energy error of the orbits") < page.index("State hash")


def test_the_choice_of_another_integrator_is_logged_and_is_no_warning(oligarch, tmp_path):
    (tmp_path / "binary.csv").write_text("name,mass_msun,a_au\nB,0.5,20\n")
    oligarch(
        "run", "nbody", "--out", tmp_path / "run", "--bodies", tmp_path / "binary.csv", "--until", "10 yr"
    )
    folder = RunFolder(tmp_path / "run")
    assert folder.log_file.read_text().count("B is too heavy for the hybrid map") == 1
    assert not folder.status()["warnings"]
