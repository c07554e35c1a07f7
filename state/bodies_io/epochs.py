"""Integrating massless bodies from their own epochs to a common epoch, as Mercury6 does."""

import numpy as np

from oligarch.state.bodies_io import checks
from oligarch.state.constants import G_ORBITAL
from oligarch.state.errors import InputError
from oligarch.state.records import Bodies, Floats

MAX_EPOCH_OFFSET = 1000.0
"""The most years between a body's epoch and the common one."""
_STEP_LIMIT = 200_000


def synchronised(bodies: Bodies, offsets: Floats, star_mass: float, place: checks.Place) -> Bodies:
    """`bodies` at time 0, where row i is given at `offsets[i]` years. Those with mass perturb the others."""
    massive = bodies.mass > 0
    checks.refuse(massive & (offsets != 0), place, "a body with mass must be given at the common epoch")
    checks.refuse(
        ~(np.abs(offsets) <= MAX_EPOCH_OFFSET),
        place,
        f"ep is over {MAX_EPOCH_OFFSET:g} yr from the common epoch",
    )
    state_vector = np.hstack([bodies.position, bodies.velocity])
    gm = G_ORBITAL * np.append(star_mass, bodies.mass[massive])
    for side in (-1, 1):
        # Integrate the massive bodies to the farthest epoch and back, adding each other body at its epoch.
        stops = side * np.unique(side * offsets[side * offsets > 0])[::-1]
        if not len(stops):
            continue
        rows = np.flatnonzero(massive)
        where = place(int(np.argmax(side * offsets)))
        moving = _integrated(state_vector[rows], gm, stops[0], where)
        for stop, following in zip(stops, [*stops[1:], 0.0], strict=True):
            joining = np.flatnonzero(offsets == stop)
            rows, moving = np.append(rows, joining), np.vstack([moving, state_vector[joining]])
            moving = _integrated(moving, gm, following - stop, where)
        state_vector[rows[~massive[rows]]] = moving[~massive[rows]]
    bodies.position[:], bodies.velocity[:] = state_vector[:, :3], state_vector[:, 3:]
    return bodies


def _integrated(state_vector: Floats, gm: Floats, duration: float, where: str) -> Floats:
    """Heliocentric `state_vector` after `duration`. `gm` is G m of the star and of the first rows."""
    from scipy.integrate import DOP853

    sources = len(gm) - 1

    def derivative(_: float, flat: Floats) -> Floats:
        position, velocity = np.hsplit(flat.reshape(-1, 6), 2)
        inward = -position * np.sum(position**2, axis=1, keepdims=True) ** -1.5
        offset = position[:sources] - position[:, None]
        distance2 = np.sum(offset**2, axis=2)
        np.fill_diagonal(distance2, np.inf)
        mutual = np.einsum("ij,ijk->ik", gm[1:] * distance2**-1.5, offset)
        return np.hstack([velocity, gm[0] * inward + mutual + gm[1:] @ inward[:sources]]).ravel()

    if not len(state_vector):
        return state_vector
    with np.errstate(all="ignore"):
        if np.isfinite(derivative(0.0, state_vector.ravel())).all():
            solver = DOP853(derivative, 0.0, state_vector.ravel(), duration, rtol=1e-12, atol=1e-14)
            for _ in range(_STEP_LIMIT):
                solver.step()
                if solver.status == "finished":
                    return np.asarray(solver.y).reshape(-1, 6)
                if solver.status == "failed":
                    break
    raise InputError(f"{where}: cannot carry the bodies from this epoch to the common one; give them at one")
