"""A kernel and its numba twin have the same functions in the same order, and no coefficients of their own."""

import re
from pathlib import Path

import pytest

from oligarch.kernels_cl.rates import fits

ROOT = Path(__file__).parents[2]

# Each kernel's twins, and the functions that only one side needs.
TWINS = {
    "rates/rates.cl": (
        ["coagulation/rates/terms.py", "coagulation/rates/kernel.py"],
        "unswept itself store_four load_four list_blocks block_at store_hill_radii target_block",
    ),
    "flows/flows.cl": (
        ["coagulation/collisions/flows.py"],
        "look_up_outcomes annulus_flows collides projectile_flows list_events",
    ),
    "flows/implicit.cl": (["coagulation/collisions/implicit.py"], "add_share list_stiff_bins apply_flows"),
    "direct/direct.cl": (
        ["nbody/forces/gravity.py", "nbody/forces/direct.py"],
        "gravity_on_block mutual_gravity",
    ),
    "test_particles/kepler.cl": (["nbody/core/kepler.py"], "rsqrt quick_drift"),
    "test_particles/extrapolation.cl": (["nbody/core/extrapolation.py"], "squared_error"),
    "test_particles/encounter.cl": (["nbody/test_particles/encounter.py"], ""),
    "test_particles/external.cl": (
        ["nbody/forces/external.py"],
        "inner_centre friction has_external_forces apply_external_forces",
    ),
    "test_particles/step.cl": (["nbody/test_particles/step.py"], "convert"),
}


@pytest.mark.parametrize("kernel", TWINS)
def test_same_functions_in_the_same_order(kernel):
    twins, own = TWINS[kernel]
    python = "".join((ROOT / "engine" / twin).read_text() for twin in twins)
    in_numba = re.findall(r"^@(?:entry|internal|inlined)\ndef _?(\w+)", python, re.MULTILINE)
    source = (ROOT / "kernels_cl" / kernel).read_text()
    found = re.findall(r"^(?:\w+ )+(\w+)\(|^#define (SERIES|ADD)\(", source, re.MULTILINE)
    in_opencl = [name or macro.lower() for name, macro in found]
    assert [n for n in in_opencl if n not in own.split()] == [n for n in in_numba if n not in own.split()]


@pytest.mark.parametrize(
    "files", [["kernels_cl/rates/rates.cl"], [f"engine/{twin}" for twin in TWINS["rates/rates.cl"][0]]]
)
def test_the_rates_take_every_coefficient_from_one_file(files):
    source = "".join((ROOT / file).read_text() for file in files)
    assert [name for name in vars(fits) if name.isupper() and name not in source] == []
    assert not re.findall(r"\d\.\d{4,}", source)
