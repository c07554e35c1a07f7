"""Tables of the NASA Exoplanet Archive."""

import math
from pathlib import Path

import numpy as np
import pytest

from oligarch.state.bodies_io import read_system, to_rebound
from oligarch.state.constants import EARTHS_PER_SUN
from oligarch.state.errors import InputError
from oligarch.state.units import factor

TRAPPIST = Path(__file__).parents[3] / "examples" / "trappist-1.csv"


@pytest.fixture
def catalogue(data):
    return data / "bodies" / "catalogue.csv"


def orbits(config, bodies):
    """In Jacobi coordinates."""
    return to_rebound(bodies, config.star.mass.to("Msun")).orbits()


def test_a_system_from_its_default_rows(catalogue, caplog):
    config, bodies = read_system(catalogue, system="alder 2")
    star = config.star
    assert (star.mass.to("Msun"), star.radius.to("Rsun"), star.temperature.to("K")) == (0.6, 0.58, 4100)
    assert bodies.name.tolist() == ["Alder-2 b", "Alder-2 c", "Alder-2 d"]
    # Chen & Kipping (2017) give one Earth mass 1.008 Earth radii.
    assert bodies.mass * EARTHS_PER_SUN == pytest.approx([6, 8, 1])
    assert bodies.radius * factor("AU", "Rearth") == pytest.approx([1.9, 2.4, 1.008])
    assert [orbit.P * 365.25 for orbit in orbits(config, bodies)] == pytest.approx([10, 25, 81])
    assert [orbit.e for orbit in orbits(config, bodies)] == pytest.approx([0.1, 0.2, 0], abs=1e-12)
    for assumption in (
        "the archive's default is used: Alder-2 b (line 8)",
        "radius is taken from another row: Alder-2 b (line 7)",
        "estimated from the radius (Chen & Kipping 2017): Alder-2 d",
        "only an upper limit, so it is 0: Alder-2 d",
        "nodes are unknown",
        "in that plane: Alder-2 d",
        "mean anomaly is unknown, and drawn from seed 1: Alder-2 d",
    ):
        assert assumption in caplog.text


def test_inclinations_are_to_the_sky(catalogue):
    config, bodies = read_system(catalogue, system="Alder-2")
    angular_momenta = np.array(
        [[orbit.hvec.x, orbit.hvec.y, orbit.hvec.z] for orbit in orbits(config, bodies)]
    )
    b, c, _ = angular_momenta / np.linalg.norm(angular_momenta, axis=1, keepdims=True)
    assert math.degrees(math.acos(b @ c)) == pytest.approx(89 - 87.5)
    total = bodies.mass @ angular_momenta
    assert total[:2] / total[2] == pytest.approx([0, 0], abs=1e-6)
    assert max(orbit.inc for orbit in orbits(config, bodies)) < math.radians(1.5)


def test_each_planet_transits_when_the_table_says(catalogue, caplog):
    config, bodies = read_system(catalogue, system="Alder-2")
    assert "starts at JD 2459103.25" in caplog.text
    simulation = to_rebound(bodies, config.star.mass.to("Msun"))
    for row, date in ((2, 2459103.25), (1, 2459000.5)):
        simulation.integrate((date - 2459103.25) / 365.25)
        x, y, _ = (simulation.particles[row] - simulation.particles[0]).xyz
        # In ten orbits, the planets' mutual gravity shifts a transit by minutes.
        assert math.atan2(y, x) == pytest.approx(math.pi / 2, abs=0.01)


def test_unknown_angles_follow_the_seed_and_not_the_order(write):
    rows = [f"p{index} b,S,{10 + index},1,1" for index in range(200)]

    def longitudes(rows, seed):
        file = write("\n".join(["pl_name,hostname,pl_orbper,pl_bmasse,st_mass", *rows]))
        x, y, _ = read_system(file, "nbody", [f"seed={seed}"])[1].position.T
        return np.angle(x + 1j * y)

    first = longitudes(rows, 1)
    assert longitudes(rows[::-1], 1)[::-1] == pytest.approx(first)
    for angles in (first, first - longitudes(rows, 2)):
        assert abs(np.exp(1j * angles).mean()) < 3 / math.sqrt(200)


def test_what_a_table_lacks_is_named(catalogue, caplog):
    config, bodies = read_system(catalogue, system="HD 12 B")
    assert orbits(config, bodies)[0].a == pytest.approx(2)
    for lack in (
        "M sin i, the least",
        "has 2 stars",
        "has 2 planets; the run has 1",
        "No eccentricity",
        "No radius",
    ):
        assert lack in caplog.text


def test_the_star_may_be_set_within_its_errors(catalogue, write):
    config, bodies = read_system(catalogue, "nbody", ["star.mass=0.65 Msun"], "Alder-2")
    assert pytest.approx(10) == orbits(config, bodies)[0].P * 365.25
    with pytest.raises(InputError, match=r"0\.6 Msun in .* but star\.mass is 0\.7 Msun"):
        read_system(catalogue, "nbody", ["star.mass=0.7 Msun"], "Alder-2")
    bare = write("pl_name,pl_orbper,pl_bmassj\nX b,365.25,1\n")
    with pytest.raises(InputError, match=r"no mass for the star; set star\.mass"):
        read_system(bare)
    assert len(read_system(bare, "nbody", ["star.mass=2 Msun"])[1]) == 1
    kepler = write("pl_name,pl_orbper,pl_orbsmax,pl_bmasse\nX b,365.2569,2,1\n")
    assert read_system(kepler)[0].star.mass.value == 8


@pytest.mark.parametrize(
    ("old", "new", "system", "cause"),
    [
        ("", "", None, r"2 stars \(Alder-2, HD 12 B\); choose one with --system"),
        ("", "", "Adler-2", "did you mean 'Alder-2'"),
        ("300.0", "", "HD 12 B", "line 11: HD 12 B b has no mass"),
        (",2.0,", ",,", "HD 12 B", "line 11: .* no pl_orbper or pl_orbsmax"),
        ("0.2,0,87.5", "1.2,0,87.5", "Alder-2", "line 9: pl_orbeccen"),
        ("25.0", "soon", "Alder-2", "line 9: pl_orbper = 'soon'"),
    ],
)
def test_a_refusal_names_the_cause(catalogue, write, old, new, system, cause):
    with pytest.raises(InputError, match=cause):
        read_system(write(catalogue.read_text().replace(old, new)), system=system)


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n").upper(), "utf-8-sig"),
        (lambda text: text.replace(",", "\t"), "utf-16"),
        (lambda text: text.replace(",", ";").replace(".", ","), "cp1252"),
        (lambda text: text.replace(",,", ",null,").replace(",,", ",NaN,"), "utf-8"),
    ],
)
def test_a_catalogue_as_people_save_it(catalogue, write, change, encoding):
    _, clean = read_system(catalogue, system="Alder-2")
    _, saved = read_system(write(change(catalogue.read_text()), encoding=encoding), system="Alder-2")
    assert (saved.position == clean.position).all() and (saved.mass == clean.mass).all()


def test_trappist_1_has_the_published_axes_and_its_resonant_chain():
    config, bodies = read_system(TRAPPIST)
    found = orbits(config, bodies)
    published = [0.01154, 0.01580, 0.02227, 0.02925, 0.03849, 0.04683, 0.06189]
    assert [orbit.a for orbit in found] == pytest.approx(published, rel=6e-4)
    simulation = to_rebound(bodies, config.star.mass.to("Msun"))
    simulation.integrator, simulation.dt = "whfast", 0.06 / 365.25
    angles = []
    for time in np.linspace(0.2, 30, 150):
        simulation.integrate(time, exact_finish_time=0)
        b, c, d, e, f, g, h = (orbit.l for orbit in simulation.orbits())
        angles.append(
            [
                2 * b - 5 * c + 3 * d,
                c - 3 * d + 2 * e,
                2 * d - 5 * e + 3 * f,
                e - 3 * f + 2 * g,
                f - 2 * g + h,
            ]
        )
    # All five three-body angles librate (Luger et al. 2017). One that circulates averages to nearly nothing.
    assert np.abs(np.exp(1j * np.array(angles)).mean(axis=0)).min() > 0.9
