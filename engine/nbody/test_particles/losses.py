"""Swarm particles that collide or are ejected, and the particles' energy and angular momentum."""

from typing import Any

import numpy as np

from oligarch.engine.nbody.core.merger import Body, merged
from oligarch.engine.nbody.core.system import (
    ADDED_ANGULAR_MOMENTUM,
    ADDED_ENERGY,
    ALIVE,
    CORE_MASS,
    EJECTED,
    FATE,
    FATE_MASS,
    MASS,
    MERGED,
    PARTNER,
    POSITION_ROWS,
    RADIUS,
    VELOCITY_ROWS,
    System,
)
from oligarch.engine.nbody.core.trajectory import END_POSITION
from oligarch.engine.nbody.test_particles.interpolation import BOOST, KNOWN_STAR_VELOCITY, SHIFT
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats, Ints

_SHIFT = slice(SHIFT, SHIFT + 3)
_BOOST = slice(BOOST, BOOST + 3)
_ANGULAR_MOMENTUM = slice(ADDED_ANGULAR_MOMENTUM, ADDED_ANGULAR_MOMENTUM + 3)
_BODY: tuple[Any, ...] = (MASS, CORE_MASS, RADIUS, POSITION_ROWS, VELOCITY_ROWS)
"""The rows of a `Body`."""


def _potential_depth(mass: Floats, position: Floats, point: Floats) -> float:
    """Minus the gravitational potential of some bodies at a point. A body exactly at the point is left
    out."""
    distance = np.sqrt(((position - point[:, None]) ** 2).sum(axis=0))
    return G_ORBITAL * float((mass / np.where(distance > 0, distance, np.inf)).sum())


def particle_invariants(planets: System, table: Floats) -> Floats:
    """The contribution of the particles in `table` to the energy and the angular momentum vector."""
    star_mass, (mass, position, velocity) = (
        planets.status["star_mass"][0],
        (table[MASS], table[POSITION_ROWS], table[VELOCITY_ROWS]),
    )
    mass = np.where(table[FATE] == ALIVE, mass, 0.0)
    momentum = (mass * velocity).sum(axis=1)
    planets_momentum = (planets.table[MASS] * planets.table[VELOCITY_ROWS]).sum(axis=1)
    energy = (
        0.5 * (mass * velocity**2).sum() + (momentum * (planets_momentum + 0.5 * momentum)).sum() / star_mass
    )
    energy -= star_mass * _potential_depth(mass, position, np.zeros(3))
    if relativity := planets.status["relativity"][0]:
        energy -= 0.5 * G_ORBITAL * relativity * star_mass**2 * (mass / (position**2).sum(axis=0)).sum()
    for planet in np.flatnonzero(planets.table[MASS]):
        energy -= planets.table[MASS, planet] * _potential_depth(
            mass, position, planets.table[POSITION_ROWS, planet]
        )
    return np.array([energy, *(mass * np.cross(position, velocity, axis=0)).sum(axis=1)])


def apply_losses(planets: System, table: Floats, removed: Ints, step: Floats, frame_state: Floats) -> None:
    """Apply the collisions and ejections of the particles in the columns `removed`, from the last pass.

    It also accounts for the particles' potential energy with any planet that was ejected in that pass.
    """
    planet_table, status = planets.table, planets.status[0]
    remaining_mass = np.where(table[FATE] == ALIVE, table[MASS], 0.0)
    for planet in np.flatnonzero((step[MASS, :-1] > 0) & (planet_table[FATE, : status["count"]] == EJECTED)):
        last_position = step[END_POSITION : END_POSITION + 3, planet]
        planet_table[ADDED_ENERGY, 0] += planet_table[FATE_MASS, planet] * _potential_depth(
            remaining_mass, table[POSITION_ROWS], last_position
        )

    for body in removed:
        mass, all_positions = table[MASS, body], table[POSITION_ROWS] + frame_state[_SHIFT]
        position, velocity = all_positions[:, body], table[VELOCITY_ROWS, body] + frame_state[_BOOST, 0]
        host = int(table[PARTNER, body])
        if table[FATE, body] == MERGED:
            while planet_table[FATE, host] == MERGED:
                host = int(planet_table[PARTNER, host])
            if planet_table[FATE, host] != ALIVE:  # the planet itself was removed later in the step
                table[FATE, body], table[FATE_MASS, body] = planet_table[FATE, host], mass

        if table[FATE, body] == MERGED:
            particle = Body(mass, table[CORE_MASS, body], table[RADIUS, body], position, velocity)
            merged_body = merged(Body(*(planet_table[rows, host] for rows in _BODY)), particle)
            for rows, value in zip(_BODY, merged_body, strict=True):
                planet_table[rows, host] = value
            table[FATE_MASS, body] = planet_table[MASS, host]
            # As part of a planet, or of the star, it now attracts the other particles.
            planet_table[ADDED_ENERGY, 0] -= mass * _potential_depth(
                remaining_mass, all_positions, planet_table[POSITION_ROWS, host]
            )
        elif table[FATE, body] == EJECTED:
            boost = mass * velocity / (status["star_mass"] + planet_table[MASS].sum() + remaining_mass.sum())
            depth = _potential_depth(planet_table[MASS], planet_table[POSITION_ROWS], position)
            depth += G_ORBITAL * status["star_mass"] / np.linalg.norm(position)
            moment = (planet_table[MASS] * planet_table[POSITION_ROWS]).sum(axis=1) + (
                remaining_mass * all_positions
            ).sum(axis=1)
            planet_table[ADDED_ENERGY, 0] += mass * (depth - 0.5 * (velocity * (velocity + boost)).sum())
            planet_table[_ANGULAR_MOMENTUM, 0] += np.cross(moment, boost) - mass * np.cross(
                position, velocity
            )
            planet_table[VELOCITY_ROWS] += boost[:, None]
            frame_state[_BOOST, 0] += boost
        else:
            status["star_mass"] += mass
            planet_table[ADDED_ENERGY, 0] -= mass * _potential_depth(
                remaining_mass, all_positions, np.zeros(3)
            )
            for positions in (planet_table[POSITION_ROWS], frame_state[_SHIFT]):
                positions -= mass / status["star_mass"] * position[:, None]
    recoil = -(planet_table[MASS] * planet_table[VELOCITY_ROWS]).sum(axis=1) / status["star_mass"]
    frame_state[KNOWN_STAR_VELOCITY : KNOWN_STAR_VELOCITY + 3, 0] = recoil
