"""A run says when its numbers deserve doubt."""

import pytest

from oligarch.daemon.runner import DOUBTFUL_ENERGY_ERROR
from oligarch.state.folder import RunFolder

CLOSE_GIANTS = """name,mass_msun,radius_km,x_au,y_au,z_au,vx_au_yr,vy_au_yr,vz_au_yr
inner,0.03,70000,2,0,0,0,4.525,0
outer,0.03,70000,-5,0,0,0,-2.862,0.1
"""


@pytest.mark.parametrize(("dt", "warnings"), [("0.5 yr", 1), ("0.01 yr", 0)])
def test_a_large_energy_error_is_announced_once(oligarch, tmp_path, dt, warnings):
    (tmp_path / "giants.csv").write_text(CLOSE_GIANTS)
    options = ["--bodies", tmp_path / "giants.csv", "--set", f"nbody.dt={dt}", "--until", "1 kyr"]
    done = oligarch("run", "nbody", "--out", tmp_path / "run", *options)
    folder = RunFolder(tmp_path / "run")
    assert (folder.status()["errors"]["energy"] > DOUBTFUL_ENERGY_ERROR) == bool(warnings)
    assert done.stderr.count("shorter nbody.dt") == warnings
    assert folder.log_file.read_text().count("shorter nbody.dt") == warnings
