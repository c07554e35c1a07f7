"""What the package declares, and what try.py shows. .ci/check-install makes a real installation."""

import ast
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
import zipfile
from functools import cached_property
from importlib.metadata import packages_distributions
from pathlib import Path

import pluggy
import pytest

from oligarch import state
from oligarch.plugins import Plugin, hookimpl
from oligarch.plugins.loaded import Loaded
from oligarch.state.config import Config

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
EXTRAS = SETTINGS["project"]["optional-dependencies"]
REQUIREMENTS = [*SETTINGS["project"]["dependencies"], *EXTRAS["slurm"], *EXTRAS["rebound"]]


def imported():
    for folder in SETTINGS["tool"]["setuptools"]["package-dir"].values():
        for file in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_text())):
                if isinstance(node, ast.Import):
                    yield from (alias.name.partition(".")[0] for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    yield node.module.partition(".")[0]


def test_all_that_is_imported_is_declared_with_a_lower_bound():
    bounded = [re.match(r"([\w-]+)[>=]=\d", requirement) for requirement in REQUIREMENTS]
    assert all(bounded)
    owners = packages_distributions()
    foreign = set(imported()) - sys.stdlib_module_names - {"oligarch"}
    needed = {owners.get(module, [module])[0].lower().replace("_", "-") for module in foreign}
    assert "numpy" in needed and needed <= {match[1] for match in bounded}


def names_opencl(code):
    words = {node.value for part in code for node in ast.walk(part) if isinstance(node, ast.Constant)}
    return bool(words & {"opencl", "backend=opencl"})


def test_each_test_that_names_the_opencl_backend_asks_for_its_fixture():
    """CI has OpenCL, so nothing else would notice a test that fails where there is none.

    A test asks by an argument, by a mark, or by having that backend among its parameters."""
    asks = {}
    for file in (ROOT / "tests").rglob("test_*.py"):
        text = file.read_text()
        whole_file = 'pytestmark = pytest.mark.usefixtures("opencl")' in text
        for test in (node for node in ast.parse(text).body if isinstance(node, ast.FunctionDef)):
            if test.name.startswith("test_") and names_opencl(test.body):
                arguments = [argument.arg for argument in test.args.args]
                asks[test.name] = whole_file or "opencl" in arguments or names_opencl(test.decorator_list)
    assert len(asks) > 5 and [name for name in asks if not asks[name]] == []


def test_loading_a_plugin_evaluates_no_property(monkeypatch):
    def as_before_1_7(manager, plugin, name):
        return getattr(getattr(plugin, name), "oligarch_impl", None)

    class Lazy(Plugin):
        slot, name, version = "extra", "lazy", "1"
        mass = property(lambda self: self.memory["mass"])
        table = cached_property(lambda self: self.memory["table"])

        @hookimpl
        def start(self):
            pass

        @hookimpl
        @staticmethod
        def observe():
            pass

    monkeypatch.setattr(pluggy.PluginManager, "parse_hookimpl_opts", as_before_1_7)
    assert Loaded(Lazy, Lazy.Parameters(), Config()).hooks.keys() == {"start", "observe"}


@pytest.mark.parametrize("code", [0, 1])
def test_try_shows_one_line_and_pips_log_only_on_failure(tmp_path, code):
    for name in ("try.py", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    python = tmp_path / ".venv" / "bin" / "python"
    python.parent.mkdir(parents=True)
    python.with_name("pip").touch()
    pip = f"echo Collecting numba; echo WARNING: retrying >&2; exit {code}"
    python.write_text(f'#!/bin/sh\nif [ "$2" = pip ]; then {pip}; fi\necho "$@"\n')
    python.chmod(0o755)
    first, second = (
        subprocess.run([sys.executable, tmp_path / "try.py", "status"], capture_output=True, text=True)
        for _ in range(2)
    )
    assert first.returncode == second.returncode == code
    if code:
        assert "Collecting numba\nWARNING: retrying" in first.stderr and not first.stdout
    else:
        assert first.stdout == "-P -m oligarch.tools.cli status\n"
        assert first.stderr.count("\n") == 1 and not second.stderr


def source_files():
    for folder in SETTINGS["tool"]["setuptools"]["package-dir"].values():
        for file in (ROOT / folder).rglob("*"):
            if file.is_file() and "__pycache__" not in file.parts and not file.name.startswith("."):
                yield file.relative_to(ROOT)


def test_the_wheel_holds_every_source_file_and_finds_a_new_folder(tmp_path):
    tree = tmp_path / "tree"
    for file in [*source_files(), *map(Path, ("pyproject.toml", "README.md", "LICENSE"))]:
        (tree / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / file, tree / file)
    new = [Path("engine/nbody/new/__init__.py"), Path("engine/nbody/new/kernel.cl")]
    for file in new:
        (tree / file).parent.mkdir(exist_ok=True)
        (tree / file).touch()
    build = f"from setuptools import build_meta; build_meta.build_wheel({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", build], cwd=tree, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if name.startswith("oligarch/")}
    assert packed == {f"oligarch/{file}" for file in [*source_files(), *new]}


def test_every_folder_states_its_job():
    for folder in {file.parent for file in source_files()}:
        assert ast.get_docstring(ast.parse((ROOT / folder / "__init__.py").read_text())), folder


def test_after_the_set_up_a_plain_search_of_the_path_finds_the_sources(tmp_path):
    """That is how editors resolve imports. Python itself must still import each file from where it is."""
    set_up = runpy.run_path(str(ROOT / "try.py"))["link_sources"]
    site = tmp_path / "lib" / "python3" / "site-packages"
    site.mkdir(parents=True)
    set_up.__globals__["ENVIRONMENT"] = tmp_path
    set_up()
    (listing,) = site.glob("*.pth")
    links = site / listing.read_text().strip()
    assert all((links / "oligarch" / file).samefile(ROOT / file) for file in source_files())
    script = f"import site; site.addsitedir({str(site)!r}); import oligarch.state as s; print(s.__file__)"
    imported = subprocess.check_output([sys.executable, "-P", "-c", script], text=True)
    assert imported.strip() == state.__file__
