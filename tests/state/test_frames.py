"""Elements in each frame, against REBOUND's."""

import numpy as np
import pytest

from oligarch.state.bodies_io import to_rebound
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import Bodies


def test_jacobi_and_barycentric_elements():
    masses = np.array([1e-2, 3e-3, 1e-3, 0.0])
    bodies = Bodies.create(
        masses, *coordinates(1 + masses, [1.0, 3.0, 9.0, 27.0], 0.1, 0.2, 1.0, 2.0, masses * 300)
    )
    simulation = to_rebound(bodies)
    expected = [(orbit.a, orbit.e, orbit.inc) for orbit in simulation.orbits()]
    shuffled = np.array([2, 0, 3, 1])
    ours = np.transpose(orbit_shape(bodies.select(shuffled), 1.0, "jacobi"))
    np.testing.assert_allclose(ours, np.array(expected)[shuffled], rtol=1e-12)
    tracer = simulation.particles[4].orbit(primary=simulation.com())
    assert np.transpose(orbit_shape(bodies, 1.0, "barycentric"))[3] == pytest.approx(
        (tracer.a, tracer.e, tracer.inc)
    )


def test_a_moon_orbits_its_planet_and_their_barycentre_the_star():
    centre, apart = coordinates(1.0011, 2.0, 0.1), coordinates(1.1e-3, 0.01, 0.3)
    shares = np.array([[-1 / 11], [10 / 11]])
    pair = Bodies.create([1e-3, 1e-4], centre[0] + shares * apart[0], centre[1] + shares * apart[1])
    a, e, _ = orbit_shape(pair, 1.0, "jacobi")
    assert (*a, *e) == pytest.approx((2.0, 0.01, 0.1, 0.3))


def test_export_in_each_frame(oligarch, tmp_path):
    """The star's reflex motion from a hot giant makes the far planet look unbound."""
    rows = "name,mass_msun,x_au,y_au,z_au,vx_au_yr,vy_au_yr,vz_au_yr\ngiant,0.02,0.05,0,0,0,28.378,0\n"
    (tmp_path / "in.csv").write_text(rows + "far,1e-7,200,0,0,0,1.00512,0\n")
    run = tmp_path / "run"
    oligarch(
        "run",
        "nbody",
        "--bodies",
        tmp_path / "in.csv",
        "--out",
        run,
        "--until",
        "1 h",
        "--set",
        "backend=numba",
    )

    def far(*options):
        header, *lines = oligarch("export", run, *options).stdout.splitlines()
        return float(dict(zip(header.split(","), lines[1].split(","), strict=True))["a_au"])

    assert far("--table", "planets") == far("--table", "planets", "--elements", "heliocentric") < 0
    assert far("--table", "planets", "--elements", "jacobi") == pytest.approx(200, rel=0.01)
    assert far("--elements", "barycentric") == pytest.approx(200, rel=0.01)
    assert "jacobi" in oligarch("export", run, "--elements", "jacoby", code=2).stderr
    assert (
        "no orbital elements"
        in oligarch("export", run, "--table", "events", "--elements", "jacobi", code=2).stderr
    )
