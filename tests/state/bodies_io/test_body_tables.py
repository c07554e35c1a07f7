"""Tables whose orbits are given in other ways, or that list the star."""

import io
import math

import numpy as np
import pytest
import rebound

from oligarch.daemon.ensemble.grid import read_grid
from oligarch.daemon.ensemble.members import set_up
from oligarch.state import open_run
from oligarch.state.bodies_io import read_bodies, read_system
from oligarch.state.constants import G_ORBITAL
from oligarch.state.errors import InputError
from oligarch.state.run_folder.checkpoints import read_first_bodies
from oligarch.state.run_folder.folder import FIRST_BODIES
from oligarch.state.spreadsheet import write_csv
from oligarch.state.tables import states

CARTESIAN = "name,mass_msun,x_au,y_au,z_au,vx_au_yr,vy_au_yr,vz_au_yr\n"
INCLINED = {"inc": 20, "Omega": 50}


def phase(bodies, row=0):
    return [*bodies.position[row], *bodies.velocity[row]]


@pytest.mark.parametrize(
    ("columns", "cells", "elements"),
    [
        ("period_days,e,peri_deg,M_deg", "73.05,0.3,70,200", {"P": 0.2, "e": 0.3, "omega": 70, "M": 200}),
        (
            "q_au,e,long_peri_deg,mean_longitude_deg",
            "1,0.5,10,300",
            {"a": 2, "e": 0.5, "pomega": 10, "l": 300},
        ),
        ("q_au,Q_au,true_anomaly_deg", "1,3,250", {"a": 2, "e": 0.5, "f": 250}),
        ("a_au,Perihelion Distance (AU),true_longitude_deg", "2,1,5", {"a": 2, "e": 0.5, "theta": 5}),
        ("q_au,e,f_deg", "1,1.5,-100", {"a": -2, "e": 1.5, "f": -100}),
        ("a_au,e,Time of pericentre [days]", "2,0.6,-146.1", {"a": 2, "e": 0.6, "T": -0.4}),
        ("q_au,e,tp_jd,epoch_mjd", "1,3,2460365.75,60000", {"a": -0.5, "e": 3, "T": 1.0}),
        ("q_au,e,tp_jd", "1,0.5,2460365.75", {"a": 2, "e": 0.5, "f": 0}),
        ("a_au,P_yr,Longitude of perihelion (deg)", "0.8,1,90", {"P": 1, "pomega": 90}),
        ("a_au,period_yr,ω (deg)", "3,,15", {"a": 3, "omega": 15}),
    ],
)
def test_orbits_as_people_have_them(write, by_rebound, columns, cells, elements):
    file = write(f"mass_msun,inc_deg,node_deg,{columns}\n0.001,20,50,{cells}\n")
    assert phase(read_bodies(file, 0.5)) == by_rebound(0.5, m=1e-3, **INCLINED, **elements)


def test_a_parabola_follows_barkers_equation(write):
    """At f = 90 deg, r = 2q, and the time since pericentre is (4/3) sqrt(2 q^3 / GM)."""
    time = 4 / 3 * math.sqrt(16 / G_ORBITAL)
    bodies = read_bodies(write(f"mass_kg,q_au,e,f_deg,t_peri_yr\n0,2,1,90,\n0,2,1,,{-time}\n"))
    speed = math.sqrt(G_ORBITAL / 4)
    for row in range(2):
        assert phase(bodies, row) == pytest.approx([0, 4, 0, -speed, speed, 0], abs=1e-12)


def test_tracers_at_other_epochs_are_carried_to_the_start(write, by_rebound):
    bodies = read_bodies(write("mass_kg,period_yr,e,epoch_yr\n0,1,0.2,2020\n0,4,0.2,2019\n"))
    assert phase(bodies, 1) == by_rebound(1.0, P=4, e=0.2, M=90)


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("a_au,period_yr", "1,2", "means a = 1 AU, but the period 1.587.*star.mass"),
        ("a_au,M_deg,f_deg", "1,10,50", "the mean anomaly and the true anomaly disagree"),
        ("period_yr,e", "1,1.2", "no period"),
        ("q_au,e,f_deg", "1,2,150", "never reaches"),
        ("a_au,e", "1,1", "no semimajor axis"),
        ("a_au,Q_au", "1,1.5", "either of two distances"),
        ("period,e", "1,0", "needs a unit, as in period_days"),
        ("a_au,e", "1,", "line 2: e = '' is not a finite"),
    ],
)
def test_an_orbit_that_is_unclear_is_refused(write, columns, cells, cause):
    with pytest.raises(InputError, match=cause):
        read_bodies(write(f"mass_kg,{columns}\n1,{cells}\n"))


@pytest.mark.parametrize(
    ("title", "hint"),
    [
        *{"peroid_days": "period_days", "raduis_km": "radius_km", "inc_dge": "inc_deg"}.items(),
        *{"mean_anomoly_deg": "mean_anomaly_deg", "eccentricty": "e", "radius_rearht": "radius_km"}.items(),
        *((title, None) for title in ("r_au", "b_au", "peri_days", "mean_motion_deg", "ecc_anomaly_deg")),
        *((title, None) for title in ("mass_err_msun", "a_err_au", "hill_radius_au", "vr_km_s", "period_au")),
    ],
)
def test_a_hint_never_offers_another_quantity(write, title, hint):
    with pytest.raises(InputError, match="is not known") as refusal:
        read_bodies(write(f"name,mass_kg,a_au,{title}\nb,1,1,1\n"))
    assert str(refusal.value).partition("did you mean ")[2] == (f"{hint}?" if hint else "")


def listed(simulation, rows):
    particles = [simulation.particles[row] for row in rows]
    cells = ([f"p{row}", p.m, *p.xyz, *p.vxyz] for row, p in zip(rows, particles, strict=True))
    return CARTESIAN + "".join(",".join(map(str, row)) + "\n" for row in cells)


SYSTEMS = {
    "solar": (1.0, (3e-6, 1.0), (1e-3, 5.2)),
    "red dwarf": (0.09, (4e-6, 0.01), (3e-6, 0.03)),
    "wide giant": (2.0, (1e-3, 0.05), (0.02, 100.0)),
    "close twins": (0.7, (0.7, 0.2), (0.0, 1.5)),
    "wide binary": (1.0, (1e-4, 2.0), (0.9, 200.0)),
    "moons": (1e-3, (5e-8, 0.003), (8e-8, 0.007)),
}


def built(system):
    simulation, (star, *others) = rebound.Simulation(), SYSTEMS[system]
    simulation.G = G_ORBITAL
    simulation.add(m=star)
    for index, (mass, a) in enumerate(others):
        simulation.add(m=mass, a=a, e=0.2, inc=0.1, f=1 + 2 * index)
    return simulation, np.array([[*p.xyz, *p.vxyz] for p in simulation.particles[1:]])


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_row_is_the_star_only_if_it_is(write, system):
    simulation, expected = built(system)
    companions = read_bodies(write(listed(simulation, [1, 2])), SYSTEMS[system][0])
    assert (np.hstack([companions.position, companions.velocity]) == expected).all()
    for move in (lambda: None, simulation.move_to_com):
        move()
        config, bodies = read_system(write(listed(simulation, [2, 0, 1])))
        assert config.star.mass.to("Msun") == SYSTEMS[system][0]
        assert np.hstack([bodies.position, bodies.velocity])[::-1] == pytest.approx(expected, abs=1e-12)


def test_the_star_is_found_though_the_planet_that_moves_it_is_left_out(write):
    simulation, expected = built("solar")
    simulation.move_to_com()
    assert phase(read_bodies(write(listed(simulation, [0, 1])))) == pytest.approx(expected[0], abs=1e-12)


@pytest.mark.parametrize(
    "rows",
    ["a,1e-3,1,0,0,0,0,0\nb,0,5,0,0,0,2.8,0\n", "a,1e-3,1,0,0,0,6.3,0\nb,1e-3,-1,0,0,0,-6.3,0\n"],
    ids=["falling", "opposite"],
)
def test_planets_that_rest_or_balance_are_not_the_star(write, rows):
    assert read_bodies(write(CARTESIAN + rows)).name.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CARTESIAN + "a,1e-3,0,0,0,0,0,0\nb,0,5,0,0,0,2.8,0\n", "at the origin"),
        ("name,mass_mjup,a_au\na,1,0\nb,0,5\n", "a must be above zero"),
        ("name,mass_mjup,a_au\na,1,\nb,0,5\n", "is not a finite number"),
    ],
)
def test_a_planet_with_no_place_is_not_the_star(write, text, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        read_bodies(write(text))


def test_a_star_in_any_other_frame_is_warned_of_until_it_is_marked(write, caplog):
    rows = ["A,1,50,0,0,3,0,0", "b,0,51,0,0,3,6,0"]
    assert len(read_bodies(write(CARTESIAN + "\n".join(rows)))) == 2
    assert "A is taken as a companion" in caplog.text
    marked = f"{CARTESIAN.strip()},kind\n{rows[0]},Star\n{rows[1]},tracer\n"
    assert phase(read_bodies(write(marked))) == [1, 0, 0, 0, 6, 0]


def test_the_star_among_elements(write, by_rebound):
    config, bodies = read_system(write("name,mass_msun,a_au,e\nhost,0.3,,\nb,0,2,0.1\n"))
    assert (config.star.mass.value, phase(bodies)) == (0.3, by_rebound(0.3, a=2, e=0.1))
    with pytest.raises(InputError, match="line 2: this looks like the star itself"):
        read_system(write("name,mass_msun,a_au,e\nSun,1,0.005,0.05\nb,1e-3,5.2,0.05\n"))


def test_the_file_gives_the_star_unless_the_user_does(data, write, caplog):
    file = data / "bodies" / "barycentric.csv"
    assert read_system(file)[0].star.radius.to("km") == 5e5
    assert read_system(file, "nbody", ["star.radius=2 Rsun"])[0].star.radius.value == 2
    assert "star.radius = 2 Rsun is used in place of the 500000 km" in caplog.text
    with pytest.raises(InputError, match=r"0\.8 Msun in .*line 3 \(host\), but star\.mass is 1 Msun"):
        read_system(file, write('preset = "nbody"\nstar.mass = "1 Msun"', "run.toml"))
    with pytest.raises(InputError, match=r"0\.8 Msun in .*but star_mass is 1; read_system"):
        read_bodies(file)


def test_the_star_and_the_notes_reach_a_run(oligarch, data, tmp_path):
    arguments = "nbody", "--bodies", data / "bodies" / "barycentric.csv", "--until", "1 yr"
    refused = oligarch("run", *arguments, "--out", tmp_path / "no", "--set", "star.mass=0.9Msun", code=2)
    assert "0.8 Msun" in refused.stderr and "0.9 Msun" in refused.stderr and not (tmp_path / "no").exists()
    told = oligarch("run", *arguments, "--out", tmp_path / "run", "--set", "nbody.dt=1 day").stderr
    run = open_run(tmp_path / "run")
    assert run.state.star_mass == 0.8 and not len(run.events)
    assert run.planets["a_au"] == pytest.approx([0.5], rel=1e-4)
    for text in (told, (tmp_path / "run" / "run.log").read_text()):
        assert text.count("star.mass = 0.8 Msun, star.radius = 500000 km") == 1


def test_a_comment_may_name_another_format(write):
    comments = "# From pl_name and pl_orbper\n# Target body name: Ceres\n"
    assert len(read_bodies(write(f"Cartesian\n{CARTESIAN}{comments}b,0,1,0,0,0,6,0\n"))) == 1


def test_each_member_of_an_ensemble_has_the_star_and_its_own_draw(data, write, tmp_path):
    text = f'preset = "nbody"\nbodies = "{data}/bodies/catalogue.csv"\nsystem = "Alder-2"\nseeds = 2\n'
    for _ in range(2):  # The second time, the members must be found to be the same.
        lock, _, folders = set_up(tmp_path / "grid", read_grid(write(text, "grid.toml")), lambda: None)
        lock.release()
    for seed, folder in enumerate(folders, 1):
        assert folder.config_table()["star"]["mass"] == "0.6 Msun"
        assert f"drawn from seed {seed}" in folder.log_file.read_text()
    one, other = (read_first_bodies(folder.path / FIRST_BODIES).position for folder in folders)
    assert (one[:2] == other[:2]).all() and (one[2] != other[2]).any()
    with pytest.raises(InputError, match=r"0\.6 Msun in .* but star\.mass is 0\.8 Msun"):
        read_grid(write(text + '[grid]\nstar.mass = ["0.62 Msun", "0.8 Msun"]', "grid.toml"))


def test_an_exported_table_is_read_back_or_names_the_one_that_is(unbroken, write):
    state = open_run(unbroken.path).state

    def exported(table):
        write_csv(table, text := io.StringIO())
        return write(text.getvalue())

    with pytest.raises(InputError, match=r"lacks the angles.*--table bodies"):
        read_bodies(exported(states.planets(state)))
    assert (
        read_bodies(exported(states.bodies(state, frame="jacobi"))).position == state.bodies.position
    ).all()
    with pytest.raises(InputError, match="several times"):
        read_bodies(exported(states.stacked(states.timed(states.bodies(state), time) for time in (0, 1))))
    with pytest.raises(InputError, match="is a run folder"):
        read_bodies(unbroken.path)
