"""The covering set contains every allowed pair of settings, and a sample of its cases runs."""

import itertools
from dataclasses import replace

import pytest

from oligarch.engine import Simulation
from oligarch.plugins.registry import BUILT_IN
from oligarch.state.config.physics import SLOTS
from oligarch.state.errors import InputError
from oligarch.state.loading import config_from
from oligarch.tools.validation.coupling import covering
from oligarch.tools.validation.coupling.covering_design import Design

WINDS = "plugins.wind=alexander plugins.wind=owen plugins.wind=picogna"
FORMATION = "plugins.planetesimal_formation=li_youdin plugins.planetesimal_formation=lim"
IMPOSSIBLE = {
    frozenset({("plugins.disk", disk), tuple(other.split("="))})
    for disk, others in {
        "none": f"{WINDS} plugins.migration=tanaka plugins.migration=paardekooper "
        "plugins.turbulence=okuzumi_ormel swarm.snow_line=true plugins.dust=two_population "
        f"plugins.dust=pebble_front {FORMATION}",
        "chambers": WINDS,
        "power_law": WINDS,
    }.items()
    for other in others.split()
} | {frozenset({("plugins.dust", "none"), tuple(law.split("="))}) for law in FORMATION.split()}
"""As the manual lists them."""


@pytest.fixture(scope="module")
def cases():
    return covering.cases(everywhere=False)


def pairs(settings):
    return {frozenset(pair) for pair in itertools.combinations(settings, 2) if pair[0][0] != pair[1][0]}


def test_every_pair_occurs_that_the_manual_allows(cases):
    switches = ["collisions", "stirring", "isolation", "long_range", "drag", "feedback", "snow_line"]
    settings = [(f"plugins.{slot}", name) for slot in SLOTS for name in (*BUILT_IN[slot], "none")]
    settings += itertools.product(
        [
            *(f"swarm.{key}" for key in switches),
            "nbody.disk_gravity",
            "nbody.relativity",
            "composition.enabled",
        ],
        ["true", "false"],
    )
    settings += [*itertools.product(["a"], [0.3, 5, 50]), *itertools.product(["star"], [0.1, 1, 2])]
    met = set().union(
        *(pairs([*case.choices.items(), ("a", case.distance), ("star", case.star)]) for case in cases)
    )
    assert pairs(settings) - met == IMPOSSIBLE
    assert frozenset({("migration.type_iii", "true"), ("plugins.wind", "alexander")}) in met


def test_every_case_starts_and_the_impossible_pairs_are_refused(cases):
    for case in cases:
        assert case.start(0.02).state.swarm.mass.any()
    for pair in IMPOSSIBLE:
        with pytest.raises(InputError, match=r"gas disk|needs dust|lose gas to a wind"):
            Simulation(config_from({"swarm": {"solids": "power_law"}}, map("=".join, pair)))


def test_a_new_plugin_joins_by_being_registered(plugin_file, tmp_path):
    plugin_file("""
        class Calm(Plugin):
            slot, name, version, needs_gas = "turbulence", "calm", "1", True

            @hookimpl
            def stirring(self):
                return 0.0
    """)
    rows = [row for row in Design([str(tmp_path / "mine.py")]).rows() if row["plugins.turbulence"] == "calm"]
    assert {row["plugins.disk"] for row in rows} == set(BUILT_IN["disk"])
    assert {row["plugins.fragmentation"] for row in rows} == {*BUILT_IN["fragmentation"], "none"}


@pytest.mark.parametrize("distance", [0.3, 5, 50])
def test_a_slice_acts_closes_its_budgets_and_converges(cases, distance):
    """Feedback, colliding pebbles and a numerical disk each take many more steps."""
    case = next(
        case for case in cases if case.distance == distance and case.choices["plugins.disk"] != "viscous"
    )
    case = replace(
        case, choices=case.choices | {"swarm.feedback": "false", "plugins.pebble_collisions": "bounce"}
    )
    assert [check for check in covering.checks_of_case(case) if not check.passed] == []


def test_feedback_warns_where_the_steps_are_shorter_than_an_orbit(cases):
    """At the accretion rates of these cases, a planet needs several steps in each orbit at 50 AU."""
    choices = cases[0].choices | {"swarm.feedback": "true", "swarm.stirring": "false"}
    simulation = replace(cases[0], distance=50.0, star=0.1, choices=choices).start(0.002)
    for _ in range(25):
        simulation.step()
    assert "swarm.feedback cannot measure" in " ".join(simulation.state.warnings.values())
