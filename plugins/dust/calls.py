"""Call the hooks of the dust and planetesimal formation plugins, and check what they return."""

from operator import length_hint

import numpy as np

from oligarch.plugins.dust.records import Formation, Grains, Layer
from oligarch.plugins.loaded import LARGEST, SMALLEST, Loaded
from oligarch.plugins.records import Gas
from oligarch.state.records import Floats


def _length(table: object) -> tuple[int]:
    return (length_hint(table),)


def edges(law: Loaded) -> Floats:
    result = law.call("dust_edges")
    found = law.array(result, "the edges", _length(result), SMALLEST)
    if len(found) < 3 or (np.diff(found) <= 0).any():
        raise law.fault("must return three or more rising edges")
    return found


def initial(law: Loaded, gas: Gas) -> Floats:
    return law.array(law.call("initial_dust", gas=gas), "the initial surface density", gas.radius.shape)


def grains(law: Loaded, time: float, dt: float, layer: Layer) -> Grains:
    result, shape = law.record(law.call("grains", time=time, dt=dt, layer=layer), Grains), layer.mass.shape
    share, released = law.array(result.share, "the pebbles' share", shape), result.released
    if released is not None:
        released = law.array(released, "the released mass", shape)
        released = law.at_most(released, layer.mass, "released more dust than a cell holds")
    return Grains(
        law.array(result.stokes, "the Stokes number", shape, SMALLEST),
        float(law.array(result.density, "the grains' density", (), SMALLEST)),
        law.at_most(share, np.ones(()), "returned a share of pebbles above 1"),
        law.array(result.velocity, "the velocity", shape, -LARGEST),
        law.array(result.diffusivity, "the diffusivity", shape),
        released,
    )


def isolation_mass(law: Loaded, gas: Gas, stokes: Floats) -> Floats:
    if (mass := law.call("isolation_mass", gas=gas, stokes=stokes)) is None:
        return np.full(stokes.shape, np.inf)
    return law.array(mass, "the isolation mass", stokes.shape, SMALLEST)


def formation(law: Loaded, layer: Layer, grains: Grains) -> Formation:
    result = law.record(law.call("planetesimals", layer=layer, grains=grains), Formation)
    shape, table = layer.mass.shape, _length(result.masses)
    masses = law.array(result.masses, "the table of masses", table, SMALLEST)
    lighter = law.array(result.lighter, "the shares of lighter bodies", table)
    if len(masses) < 2 or (masses[1:] <= masses[:-1]).any():
        raise law.fault("must return two or more rising masses")
    if lighter[0] != 0 or abs(lighter[-1] - 1) > 1e-9 or (lighter[1:] < lighter[:-1]).any():
        raise law.fault("returned shares of lighter bodies that do not rise from 0 to 1")
    return Formation(
        law.array(result.threshold, "the threshold", shape),
        law.array(result.rate, "the rate", shape),
        law.array(result.mass, "the planetesimals' mass", shape, SMALLEST),
        masses,
        lighter,
    )
