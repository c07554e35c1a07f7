"""The time of the first oligarch (Myr) under other interpretations of Bromley & Kenyon (2011), as CSV.

The first oligarch forms at the inner edge, so only the four innermost annuli are run. An empty cell means
that none formed by 10 Myr.

python examples/paper/readings.py > docs/results/readings.csv
"""

from collections.abc import Iterator

from oligarch.engine import Simulation
from oligarch.state.loading import load_config

INNER = ("swarm.annuli=4", "swarm.outer=3.302 AU", "threads=1")
ALPHAS = (1e-2, 1e-3, 1e-4, 1e-5)
SEEDS = range(1, 6)
DAMPING = "plugins.migration=tanaka; migration.efficiency=0"
READINGS = {
    "giants": (
        "swarm.largest=1 cm",
        "swarm.size_slope=2.5",
        "swarm.largest=30 cm",
        "plugins.pebble_collisions=turbulent",
        "plugins.pebble_collisions=literal",
        "atmosphere.opacity=0.02 cm2/g",
        "atmosphere.min_mass=6e24 g",
        "swarm.isolation=false",
        "swarm.seed_radius=1275 km",
        "disk.radius=20 AU",
    ),
    "plutos": (
        "swarm.radius=1275 km",
        "swarm.drag=true",
        DAMPING,
        f"{DAMPING}; swarm.drag=true",
        "disk.radius=20 AU",
        "plugins.fragmentation=perfect_merging",
        *(f"swarm.stirring=false; swarm.eccentricity={e}; swarm.inclination={e / 2}" for e in (0.01, 0.02)),
        "swarm.isolation=false",
        "atmosphere.opacity=0.02 cm2/g",
    ),
}


def first_oligarch(preset: str, *changes: str) -> str:
    simulation = Simulation(load_config(preset, [*INNER, *changes]))
    while not len(simulation.state.bodies) and simulation.time < 1e7:
        simulation.step()
    return f"{simulation.time / 1e6:.3g}" if len(simulation.state.bodies) else ""


def rows(preset: str) -> Iterator[str]:
    """The CSV rows of a preset. `giants` varies only alpha, and `plutos` only the random seed.

    Seed bodies among pebbles grow alike for any random seed, and Plutos grow alike for any alpha.
    """
    cases = [(alpha, 1) for alpha in ALPHAS] if preset == "giants" else [(1e-4, seed) for seed in SEEDS]
    for reading in ("", *READINGS[preset]):
        changes = reading.split("; ") if reading else []
        for alpha, seed in cases:
            found = first_oligarch(preset, *changes, f"disk.alpha={alpha}", f"seed={seed}")
            yield f"{preset},{reading or 'default'},{alpha},{seed},{found}"


if __name__ == "__main__":
    print("preset,change,alpha,seed,first_oligarch_myr")
    for name in READINGS:
        for row in rows(name):
            print(row, flush=True)
