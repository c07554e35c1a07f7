"""Swarm particles that hit a planet or the star, or escape, and their part in the conserved quantities."""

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

_SHIFT, _BOOST, _SPIN = (
    slice(SHIFT, SHIFT + 3),
    slice(BOOST, BOOST + 3),
    slice(ADDED_ANGULAR_MOMENTUM, ADDED_ANGULAR_MOMENTUM + 3),
)
_BODY: tuple[Any, ...] = (MASS, CORE_MASS, RADIUS, POSITION_ROWS, VELOCITY_ROWS)
"""The rows of a `Body`."""


def _depth(mass: Floats, position: Floats, point: Floats) -> float:
    """Minus the potential of some bodies at a point. One that is right there does not count."""
    distance = np.sqrt(((position - point[:, None]) ** 2).sum(axis=0))
    return G_ORBITAL * float((mass / np.where(distance > 0, distance, np.inf)).sum())


def particle_invariants(planets: System, table: Floats) -> Floats:
    """What the particles in `table` add to the planets' energy and the three components of their spin."""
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
    energy -= star_mass * _depth(mass, position, np.zeros(3))
    if relativity := planets.status["relativity"][0]:
        energy -= 0.5 * G_ORBITAL * relativity * star_mass**2 * (mass / (position**2).sum(axis=0)).sum()
    for planet in np.flatnonzero(planets.table[MASS]):
        energy -= planets.table[MASS, planet] * _depth(mass, position, planets.table[POSITION_ROWS, planet])
    return np.array([energy, *(mass * np.cross(position, velocity, axis=0)).sum(axis=1)])


def settle(planets: System, table: Floats, gone: Ints, step: Floats, carry: Floats) -> None:
    """Deal with the particles in the columns `gone`, and the planets, that went in the last pass."""
    own, status = planets.table, planets.status[0]
    remaining = np.where(table[FATE] == ALIVE, table[MASS], 0.0)
    for planet in np.flatnonzero((step[MASS, :-1] > 0) & (own[FATE, : status["count"]] == EJECTED)):
        left_from = step[END_POSITION : END_POSITION + 3, planet]
        own[ADDED_ENERGY, 0] += own[FATE_MASS, planet] * _depth(remaining, table[POSITION_ROWS], left_from)

    for body in gone:
        mass, everywhere = table[MASS, body], table[POSITION_ROWS] + carry[_SHIFT]
        position, velocity = everywhere[:, body], table[VELOCITY_ROWS, body] + carry[_BOOST, 0]
        host = int(table[PARTNER, body])
        if table[FATE, body] == MERGED:
            while own[FATE, host] == MERGED:
                host = int(own[PARTNER, host])
            if own[FATE, host] != ALIVE:  # the planet itself went later in the step
                table[FATE, body], table[FATE_MASS, body] = own[FATE, host], mass

        if table[FATE, body] == MERGED:
            particle = Body(mass, table[CORE_MASS, body], table[RADIUS, body], position, velocity)
            both = merged(Body(*(own[rows, host] for rows in _BODY)), particle)
            for rows, value in zip(_BODY, both, strict=True):
                own[rows, host] = value
            table[FATE_MASS, body] = own[MASS, host]
            # As part of a planet, or of the star, it now attracts the other particles.
            own[ADDED_ENERGY, 0] -= mass * _depth(remaining, everywhere, own[POSITION_ROWS, host])
        elif table[FATE, body] == EJECTED:
            boost = mass * velocity / (status["star_mass"] + own[MASS].sum() + remaining.sum())
            depth = _depth(own[MASS], own[POSITION_ROWS], position)
            depth += G_ORBITAL * status["star_mass"] / np.linalg.norm(position)
            moment = (own[MASS] * own[POSITION_ROWS]).sum(axis=1) + (remaining * everywhere).sum(axis=1)
            own[ADDED_ENERGY, 0] += mass * (depth - 0.5 * (velocity * (velocity + boost)).sum())
            own[_SPIN, 0] += np.cross(moment, boost) - mass * np.cross(position, velocity)
            own[VELOCITY_ROWS] += boost[:, None]
            carry[_BOOST, 0] += boost
        else:
            status["star_mass"] += mass
            own[ADDED_ENERGY, 0] -= mass * _depth(remaining, everywhere, np.zeros(3))
            for places in (own[POSITION_ROWS], carry[_SHIFT]):
                places -= mass / status["star_mass"] * position[:, None]
    recoil = -(own[MASS] * own[VELOCITY_ROWS]).sum(axis=1) / status["star_mass"]
    carry[KNOWN_STAR_VELOCITY : KNOWN_STAR_VELOCITY + 3, 0] = recoil
