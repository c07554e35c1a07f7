"""The disk cache of compiled code, under a key made from the sources.

Numba's own cache watches only the file of the cached function, so an edit to a callee would go unnoticed.
"""

import ast
import functools
import hashlib
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.caching import FunctionCache

from oligarch.kernels_cl.cache import cache_folder

_PACKAGE = Path(__file__).parents[2]
_CLASS_NAME = re.compile(r"[A-Z]\w*[a-z]\w*")


def _global_imports(node: ast.AST) -> Iterator[ast.Import | ast.ImportFrom]:
    """The import statements that can give a module the global names that compiled code reads."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        for statement in node.orelse:
            yield from _global_imports(statement)
    elif not isinstance(node, ast.FunctionDef | ast.ClassDef | ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from _global_imports(child)


def _parse_imports(text: bytes) -> ast.Module:
    """The syntax tree as far as the last import. Parsing whole files would slow every start by 0.15 s."""
    end = text.find(b"\n\n\n", text.rfind(b"import"))
    if end >= 0:
        with suppress(SyntaxError):  # the blank lines were inside a statement
            return ast.parse(text[:end])
    return ast.parse(text)


@functools.cache
def _imports(source: Path) -> list[tuple[str, ast.alias]]:
    """What `source` imports from the package: a module below `oligarch`, and a name in it or an empty one."""
    found = []
    for node in _global_imports(_parse_imports(source.read_bytes())):
        if isinstance(node, ast.Import):
            found += [(alias.name, ast.alias("")) for alias in node.names]
        else:
            parents = ("oligarch", *source.relative_to(_PACKAGE).parts)[: -node.level] if node.level else ()
            module = ".".join(filter(None, [*parents, node.module]))
            found += [(module, alias) for alias in node.names]
    return [(module.partition(".")[2], alias) for module, alias in found if module.startswith("oligarch.")]


def _defining_files(module: str, name: str) -> set[Path]:
    """The files that may define `name` of `module`, which a package may have taken from one of its own."""
    base = _PACKAGE.joinpath(*module.split("."))
    files = {base.with_suffix(".py"), base / f"{name}.py", base / name / "__init__.py"}
    if (package := base / "__init__.py").is_file():
        for inner, alias in _imports(package):
            if (alias.asname or alias.name) == name and inner != module:
                files |= _defining_files(inner, alias.name)
    return files


@functools.cache
def _imported_files(source: Path) -> set[Path]:
    """The modules of the package from which `source` may take code or constants.

    Classes from outside the engine, such as the settings, cannot change compiled code, and do not count.
    """
    candidates: set[Path] = set()
    for module, alias in _imports(source):
        if module.startswith("engine") or not _CLASS_NAME.fullmatch(alias.name):
            candidates |= _defining_files(module, alias.name)
    return {path for path in candidates if path.is_file()}


@functools.cache
def source_key(source: Path) -> str:
    """A digest of `source`, of every module it reaches by imports, and of the compiler."""
    reached: set[Path] = set()
    waiting = {source}
    while waiting:
        reached |= waiting
        waiting = {path for file in waiting for path in _imported_files(file)} - reached
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in reached)
    # Different processors that share a home folder would overwrite each other's machine code.
    compiler = f"{numba.__version__} {binding.get_host_cpu_name()}"
    return hashlib.sha256(b"".join([compiler.encode(), *digests])).hexdigest()[:20]


class _Cache(FunctionCache):
    """A cache only saves time, so a full disk or a damaged file costs nothing else."""

    warned = False

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            self._forget()  # the index is written first, and must not name a file that holds something else
            if not _Cache.warned:
                _Cache.warned = True
                logging.getLogger("oligarch").warning(
                    "Compiled code cannot be kept in %s (%s), so the next start compiles it again. "
                    "OLIGARCH_CACHE names another folder.",
                    cache_folder("numba"),
                    error.strerror,
                )

    def _forget(self) -> None:
        try:
            self.flush()
        except OSError:
            self.disable()


def cache_of(function: Callable[..., Any]) -> _Cache | None:
    if not (root := cache_folder("numba")):
        return None
    folder = root / source_key(Path(function.__code__.co_filename))
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        # If numba cannot write there, it turns to folders that are not keyed on the sources, or raises.
        with suppress(RuntimeError):
            if Path((cache := _Cache(function)).cache_path).is_relative_to(folder):
                return cache
        return None
    finally:
        numba.config.CACHE_DIR = previous
