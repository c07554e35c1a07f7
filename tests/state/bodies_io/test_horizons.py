"""Ephemerides of JPL Horizons. The samples have its layouts and invented orbits."""

import json
import math
import re
import shutil

import numpy as np
import pytest

from oligarch.state.bodies_io import read_bodies, read_system
from oligarch.state.errors import InputError
from oligarch.state.records import TRACER

KM_PER_AU, SECONDS_PER_YEAR, SOLAR_GM = 149597870.7, 31557600, 132712440041.939
JUPITER = np.array([6e8, -4.5e8, -1.1e7, *np.array([8, 11, -0.2]) * SECONDS_PER_YEAR]) / KM_PER_AU
SUN, BARYCENTRE = "Sun (10)", "Solar System Barycenter (0)"


@pytest.fixture
def folder(data, tmp_path):
    return shutil.copytree(data / "bodies" / "horizons", tmp_path / "horizons")


def phases(bodies):
    return np.hstack([bodies.position, bodies.velocity])


def vectors(target, state, centre=SUN, page="", frame="Ecliptic of J2000.0", date=2460000.5):
    """An ephemeris in CSV, from a state in AU and years."""
    values = ", ".join(f"{value:.15E}" for value in np.divide(state, [1, 1, 1, 365.25, 365.25, 365.25]))
    return (
        f"{page}\nTarget body name: {target}  {{source: none}}\nCenter body name: {centre}\n"
        f"Output units    : AU-D\nReference frame : {frame}\n"
        f"  JDTDB, Calendar Date (TDB), X, Y, Z, VX, VY, VZ,\n*****\n"
        f"$$SOE\n{date}, A.D. 2023-Feb-25 00:00:00.0000, {values},\n$$EOE\n"
    )


def with_decimal_commas(text):
    return re.sub(r"(?m)^2460000.*;$", lambda row: row[0].replace(".", ","), text.replace(",", ";"))


def test_a_folder_of_vectors_and_elements(folder, by_rebound, caplog):
    (folder / "notes.md").write_text("From February.")
    config, bodies = read_system(folder)
    assert bodies.name.tolist() == ["1 Ceres", "Jupiter"] and config.star.mass.value == 1
    assert bodies.mass * SOLAR_GM == pytest.approx([62.6284, 126686531.9], rel=1e-10)
    assert bodies.radius * KM_PER_AU == pytest.approx([469.7, 69911])
    assert phases(bodies)[0].tolist() == by_rebound(
        1.0, a=2.75, e=0.08, inc=10.6, Omega=80.3, omega=73.6, f=90
    )
    assert phases(bodies)[1] == pytest.approx(JUPITER, rel=1e-14)
    assert "starts at JD 2460000.5" in caplog.text and "notes.md" in caplog.text


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.lower().replace(" ", "\u00a0"), "utf-8-sig"),
        (lambda text: text.replace(",", "\t"), "utf-8"),
        (with_decimal_commas, "cp1252"),
        (lambda text: re.sub(r"\b(V?[XYZ] ?|LT|RG|RR)=", " ", text), "utf-8"),
        (lambda text: json.dumps({"signature": {"version": "1.2"}, "result": text}), "utf-8"),
        (
            lambda text: text.replace("Ecliptic of J2000.0", "ICRF/J2000.0\nCoordinate systm: Ecliptic"),
            "utf-8",
        ),
    ],
    ids=["windows", "lower", "tabs", "semicolons", "no labels", "json", "older"],
)
def test_an_ephemeris_as_people_save_it(folder, write, change, encoding):
    text = "".join(path.read_text() for path in sorted(folder.iterdir()))
    clean, saved = read_bodies(folder), read_bodies(write(change(text), encoding=encoding))
    assert (phases(saved) == phases(clean)).all() and (saved.mass == clean.mass).all()


def test_centres_are_followed_to_the_sun(write):
    sun, earth = np.array([0.007, 0.002, 0, 0, 0.003, 0]), np.array([1, 0, 0, 0, 6.28, 0])
    moon = np.array([0, 0.00257, 0, -0.2, 0, 0])
    page = "  GM, km^3/s^2 = 132712440041.93938\n  Vol. mean radius, km = 695700  Effective temp, K = 5772"
    text = vectors("Moon (301)", moon, "Earth (399)") + vectors("Earth (399)", sun + earth, BARYCENTRE)
    with pytest.raises(InputError, match="nothing tells where that is from the Sun"):
        read_system(write(text))
    config, bodies = read_system(write(text + vectors(SUN, sun, BARYCENTRE, page)))
    assert phases(bodies) == pytest.approx(np.array([earth + moon, earth]), abs=1e-13)
    assert (config.star.radius.to("Rsun"), config.star.temperature.value) == (1, 5772)
    assert bodies.mass[1] / bodies.mass[0] == pytest.approx(81.30057, rel=1e-7)


def test_the_giants_alone_place_the_sun(write, caplog):
    mass = 1 / np.array([1047.3486, 3497.9018, 22902.98, 19412.26])
    heliocentric = np.array([[a, 1, 0, 0, 6 / a**0.5, 0] for a in (5, 9, 19, 30)])
    barycentric = heliocentric - mass @ heliocentric / (1 + mass.sum())
    text = "".join(
        vectors(f"G{n} Barycenter ({n})", state, BARYCENTRE) for n, state in enumerate(barycentric, 5)
    )
    bodies = read_bodies(write(text))
    assert bodies.mass == pytest.approx(mass, rel=2e-6) and "DE440" in caplog.text
    assert phases(bodies) == pytest.approx(heliocentric, abs=1e-8)


def test_elements_about_a_planet_use_the_stated_gm(folder, by_rebound):
    text = (folder / "ceres.txt").read_text().replace("Sun (10)", "Jupiter (599)")
    text = text.replace("2.9591220828411951E-04 au^3/d^2", f"{SOLAR_GM / 1000} km^3/s^2")
    (folder / "ceres.txt").write_text(
        text.replace("AU-D", "KM-S").replace("2.53E+00", f"{0.0092 * KM_PER_AU}")
    )
    moon, planet = phases(read_bodies(folder))
    assert (moon - planet).tolist() == by_rebound(
        1e-3, a=0.01, e=0.08, inc=10.6, Omega=80.3, omega=73.6, f=90
    )


def test_the_equator_is_rotated_to_the_ecliptic(write):
    """The ecliptic's pole is at 18h, +66 deg 33' 38.552"."""
    dec = math.radians(66 + 33 / 60 + 38.552 / 3600)
    bodies = read_bodies(
        write(vectors("(2020 AB)", [0, -math.cos(dec), math.sin(dec), 6, 0, 0], frame="ICRF"))
    )
    assert phases(bodies)[0] == pytest.approx([0, 0, 1, 6, 0, 0], abs=1e-14) and bodies.kind[0] == TRACER


@pytest.mark.parametrize(
    ("page", "kg"),
    [
        ("Mass x10^23 (kg)      =    6.4171", 6.4171e23),
        ("Mass (10^22 g)  = 13455.3", 1.34553e23),
        ("Mass (10^20 kg )  =  1.08 (10^-4)   Geometric Albedo = 0.06", 1.08e16),
        ("GM (planet) km^3/s^2  = 66.743", 1e21),
        ("GM, 10^2 km^3/s^2 = 0.66743", 1e21),
        ("GM= n.a.    RAD= 0.17\n launch mass = 705 kg", 0),
    ],
)
def test_masses_as_headers_spell_them(write, page, kg):
    bodies = read_bodies(write(vectors("Rock (A1)", JUPITER, page=page)))
    assert bodies.mass[0] * 1.98841e30 == pytest.approx(kg, rel=1e-6)


def test_a_tracer_at_another_date_is_carried_over(write):
    year = 365.256898326
    speed = math.tau * 365.25 / year
    text = vectors("A (A1)", JUPITER) + vectors("B (B1)", [1, 0, 0, 0, speed, 0], date=2460000.5 - year / 4)
    assert phases(read_bodies(write(text)))[1] == pytest.approx([0, 1, 0, -speed, 0, 0], abs=1e-8)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("GEOMETRIC cartesian", "ASTROMETRIC cartesian", "ask for geometric"),
        ("BODY CENTER", "Mauna Kea", "centred on the site"),
        ("KM-S", "", "Output units"),
        ("Ecliptic of J2000.0", "Ecliptic of B1950.0", "other axes"),
        ("JDTDB", "JDUT", "one time scale"),
        ("2460000.5", "2460001.5", "no date in common"),
        ("$$EOE", "", "cut short"),
        (" VX=", " AX=", "line 30: expected X Y Z"),
        ("Jupiter (599)", "1 Ceres (A801 AA)", "already given"),
    ],
)
def test_a_refusal_names_the_cause(folder, old, new, cause):
    (folder / "jupiter.txt").write_text((folder / "jupiter.txt").read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_bodies(folder)


def test_a_barycentre_is_not_counted_beside_its_parts(write):
    system, moon = vectors("Jupiter Barycenter (5)", JUPITER), vectors("Io (501)", JUPITER + 0.002)
    with pytest.raises(InputError, match="add the planet itself, which is body 599"):
        read_bodies(write(system + moon))
    assert read_bodies(write(system + moon + vectors("Jupiter (599)", JUPITER))).name.tolist() == [
        "Io",
        "Jupiter",
    ]
