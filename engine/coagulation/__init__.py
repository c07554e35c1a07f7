"""The statistical model of planetesimals, called the swarm. `Coagulation` advances it.

The disk is divided into annuli, and the range of masses into bins. A batch is the bodies of one bin in one
annulus. It has a number, a total mass, and a mean e^2 and i^2.
"""

from oligarch.engine.coagulation.block_timesteps import annulus_times, has_lagging_annuli
from oligarch.engine.coagulation.motion.distant import distant_forcing, planets_as_perturbers
from oligarch.engine.coagulation.motion.velocities import SMALLEST_SQUARE, add_stirring, no_stirring
from oligarch.engine.coagulation.rates.capture import PairBuilder
from oligarch.engine.coagulation.rates.pairs import (
    Targets,
    annulus_of,
    evaluate_rates,
    feeding_zone,
    pair_count,
    random_speed2,
)
from oligarch.engine.coagulation.solver import Coagulation, Forcing
from oligarch.engine.coagulation.swarm.angular_momentum import AngularMomentum
from oligarch.engine.coagulation.swarm.batches import (
    debris_buffer,
    deposit_debris,
    dust_returns,
    rebin,
    record_debris,
    remove_bodies,
    stochastic_round,
)
from oligarch.engine.coagulation.swarm.debris import bin_coordinate
from oligarch.engine.coagulation.swarm.grid import Batches, Grid, centres, mass_grid
from oligarch.engine.coagulation.swarm.initial import initial_swarm
from oligarch.engine.coagulation.swarm.losses import Losses

__all__ = [
    "SMALLEST_SQUARE",
    "AngularMomentum",
    "Batches",
    "Coagulation",
    "Forcing",
    "Grid",
    "Losses",
    "PairBuilder",
    "Targets",
    "add_stirring",
    "annulus_of",
    "annulus_times",
    "bin_coordinate",
    "centres",
    "debris_buffer",
    "deposit_debris",
    "distant_forcing",
    "dust_returns",
    "evaluate_rates",
    "feeding_zone",
    "has_lagging_annuli",
    "initial_swarm",
    "mass_grid",
    "no_stirring",
    "pair_count",
    "planets_as_perturbers",
    "random_speed2",
    "rebin",
    "record_debris",
    "remove_bodies",
    "stochastic_round",
]
