"""The time of the first oligarch (Myr) under other readings of the paper, as CSV.

It forms at the inner edge, so only the four innermost annuli are run. An empty cell means none by 10 Myr.

python examples/paper/readings.py > docs/results/readings.csv
"""

from oligarch.engine import Simulation
from oligarch.state.loading import load_config

INNER = ("swarm.annuli=4", "swarm.outer=3.302 AU", "threads=1")
ALPHAS = (1e-2, 1e-3, 1e-4, 1e-5)
READINGS = {
    "giants": (
        "seed=1",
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
    "plutos": ("seed=1", "swarm.radius=1275 km", "swarm.drag=true", "swarm.stirring=false"),
}


def first_oligarch(preset: str, *changes: str) -> str:
    simulation = Simulation(load_config(preset, [*INNER, *changes]))
    while not len(simulation.state.bodies) and simulation.time < 1e7:
        simulation.step()
    return f"{simulation.time / 1e6:.3g}" if len(simulation.state.bodies) else ""


if __name__ == "__main__":
    print("preset,change,alpha,first_oligarch_myr")
    for preset, changes in READINGS.items():
        for change in changes:
            for alpha in ALPHAS if preset == "giants" else [1e-4]:
                found = first_oligarch(preset, change, f"disk.alpha={alpha}")
                print(preset, change, alpha, found, sep=",", flush=True)
