"""Finding the star in a file that lists it among the bodies, and moving the origin to it."""

from dataclasses import replace

import numpy as np

from oligarch.state.bodies_io import checks
from oligarch.state.bodies_io.contents import Notes
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Bodies, Floats

STELLAR_MASS = 0.05
"""Solar masses. A lighter row is the star only if it is marked so, or if others are seen to orbit it."""
_MAX_STAR_OFFSET = 0.05
"""AU. Five times the Sun's greatest distance from the barycentre."""
_STAR_NAMES = ("sun", "the sun", "sol", "star", "host", "primary", "central")


def find(mass: Floats, position: Floats, velocity: Floats) -> int | None:
    """The row that is the star, if any. A companion star in heliocentric coordinates does not count.

    The star is the heaviest row, if one of these holds: it is at the origin; others orbit it, and the origin
    is the centre of mass; or, as in a barycentric table that lacks some planets, it is nearly at rest near
    the origin, where it would fall into any star that was there.
    """
    if not len(mass) or not mass.max() > 0:
        return None
    row = int(mass.argmax())
    if not position[row].any() and mass[row] > STELLAR_MASS:
        return row
    if mass[row] < mass.sum() / 4:
        return None
    offset, distances = _length(position[row]), _length(position - position[row])
    # v^2 r / GM is 1 on a circular orbit, and 2 at the speed of escape.
    virial = _length(velocity - velocity[row]) ** 2 * distances / (G_ORBITAL * mass.sum())
    orbited = bool(((virial > 0.01) & (virial < 2)).any())
    if orbited and (not offset or (_balanced(mass, position) and _balanced(mass, velocity))):
        return row
    resting = _length(velocity[row]) ** 2 * offset < 0.01 * G_ORBITAL * mass[row]
    central = orbited and offset < distances.max() / 2
    return row if resting and (central or (mass[row] > STELLAR_MASS and offset < _MAX_STAR_OFFSET)) else None


def _length(vectors: Floats) -> Floats:
    return np.hypot.reduce(vectors, axis=-1)


def _balanced(mass: Floats, vectors: Floats) -> bool:
    return bool(_length(mass @ vectors) < 0.05 * mass @ _length(vectors))


def about_star(bodies: Bodies, row: int, place: checks.Place) -> tuple[Bodies, checks.Place]:
    """The other bodies as seen from the one in `row`, and where each of them came from."""
    others = np.delete(np.arange(len(bodies)), row)
    moved = replace(
        bodies,
        position=bodies.position - bodies.position[row],
        velocity=bodies.velocity - bodies.velocity[row],
    )
    return moved.select(others), lambda other: place(int(others[other]))


def companion_warnings(bodies: Bodies, star_mass: float, place: checks.Place) -> Notes:
    """A warning if a body that `find` has rejected might still be the star."""
    if not len(bodies) or bodies.mass.max() < star_mass / 10:
        return []
    row = int(bodies.mass.argmax())
    nearer_to_it = _length(bodies.position - bodies.position[row]) < _length(bodies.position) / 2
    surrounded = len(bodies) > 1 and np.delete(nearer_to_it, row).mean() > 0.5
    if not (surrounded or _balanced(bodies.mass, bodies.position) or bodies.name[row].lower() in _STAR_NAMES):
        return []
    return [
        f"{place(row)}: {bodies.name[row]} is taken as a companion of a star of {star_mass:.9g} Msun at the "
        "origin. If it is that star itself, mark it as `star` in a table's `kind` column."
    ]
