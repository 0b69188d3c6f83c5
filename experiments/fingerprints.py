"""Fingerprints of sources and solvers. Whatever could change a result changes one of them."""

import ast
import hashlib
import inspect
import io
import json
import py_compile
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from qipm.errors import InputError
from qipm.utils.plugins import imported, is_path

# The keys that take "module:name".
PARTS = ("backend", "method", "callback", "metrics", "preconditioner", "family", "peer", "solution")
INSTALLED = {"site-packages", "dist-packages"}


class Fingerprint(NamedTuple):
    """`files` has the hash of each file that went into the `digest`, by its path.

    `modules` has those that are the user's own code, each with the path by which it is imported.
    """

    digest: str
    files: Mapping[str, str]
    modules: Mapping[str, str]


class Changed(InputError):
    """A worker finds other code or data than the study's keys stand for."""


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def hash_of(path: str | Path) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def own_digest() -> str:
    """Of qipm's source, wherever and however it is installed."""
    packages = ("qipm", "qipm.generators", "qipm.solvers", "qipm.experiments")
    folders = [Path(import_module(name).__path__[0]) for name in packages]
    paths = {path.resolve() for folder in folders for path in folder.rglob("*.py")}
    return digest(sorted(map(hash_of, paths)))


def _imports(path: Path, root: Path) -> Iterator[Path]:
    """The files under `root` that this one imports."""
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):  # compiled, or broken since it was imported
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            base, names = root, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[min(node.level, len(path.parents)) - 1] if node.level else root
            names = [f"{node.module or ''}.{alias.name}".strip(".") for alias in node.names]
        else:
            continue
        for name in names:
            place = base
            for word in name.split("."):
                place /= word
                if place == root / "qipm":
                    break
                yield from filter(Path.is_file, (Path(f"{place}.py"), place / "__init__.py"))


def _sources(module: str) -> dict[Path, str | None]:
    """A module's file and, unless it is an installed library, those beside it that it imports.

    The user's own come with their paths from the folder that they are imported from.
    """
    file, top = getattr(sys.modules.get(module), "__file__", None), module.partition(".")[0]
    if not file or top in ("qipm", "__main__", *sys.stdlib_module_names) or not Path(file).exists():
        return {}
    path = Path(file).absolute()
    root = path.parents[module.count(".") + (path.stem == "__init__")]
    if INSTALLED & set(path.parts) or any(root.glob(f"{top}-*.dist-info")):
        return {path: None}
    found, waiting = {path}, [path]
    while waiting:
        new = set(_imports(waiting.pop(), root)) - found
        found |= new
        waiting += new
    return {p: p.relative_to(root).as_posix() if p.is_relative_to(root) else None for p in found}


class _Pickler(cloudpickle.Pickler):
    """Notes the module of each function and class that it meets, however deep."""

    modules: set[str]

    def reducer_override(self, value: Any) -> Any:
        if inspect.ismodule(value):
            self.modules.add(value.__name__)
        elif isinstance(module := getattr(value, "__module__", None), str):
            self.modules.add(module)
        return super().reducer_override(value)


def _plain(value: Any, modules: set[str]) -> Any:
    """A value as JSON. An object is the hash of its pickle, and adds to `modules`."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each, modules) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(each, modules) for each in value]
    if isinstance(value, str | int | float | None):
        return value
    if hasattr(value, "tolist"):
        return value.tolist()
    pickler = _Pickler(stream := io.BytesIO())
    pickler.modules = modules
    try:
        pickler.dump(value)
    except Exception as error:
        raise InputError(f"{value!r:.60} cannot be sent to a worker process: {error}") from None
    return hashlib.sha256(stream.getvalue()).hexdigest()


def paths_in(table: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each "module:name" of a table, with its key."""
    for key in filter(table.__contains__, PARTS):
        value = table[key].values() if isinstance(table[key], Mapping) else [table[key]]
        names = table[key] if isinstance(table[key], list | tuple) else value
        yield from ((key, name) for name in names if is_path(name))


def _module_of(path: str) -> str:
    name = path.partition(":")[0]
    while name and name not in sys.modules:
        name = name.rpartition(".")[0]
    return name


def fingerprint(table: Mapping[str, Any], *more: Any, data: Iterable[Path] = ()) -> Fingerprint:
    """Of a table but for its label, the code that it names or holds, and these `data` files."""
    modules: set[str] = set()
    contents = _plain({key: value for key, value in table.items() if key != "label"}, modules)
    for key, path in paths_in(table):
        modules |= {_module_of(path), getattr(imported(key, path), "__module__", None) or ""}
    code = {path: name for module in modules for path, name in _sources(module).items()}
    files = {str(path): hash_of(path) for path in (*code, *data)}
    own = {str(path): name for path, name in code.items() if name is not None}
    return Fingerprint(digest(contents, sorted(files.values()), more), files, own)


def confirm(expected: Fingerprint) -> None:
    """In a worker, before it loads these files: they must be those that were hashed."""
    for path, known in expected.files.items():
        if Path(path).is_file() and hash_of(path) != known:
            raise Changed(f"{path} has changed since the study began")
        # Python trusts its cache after an edit that keeps the size and falls in the same second.
        if path.endswith(".py") and not INSTALLED & set(Path(path).parts):
            with suppress(OSError):
                by_hash = py_compile.PycInvalidationMode.CHECKED_HASH
                py_compile.compile(path, invalidation_mode=by_hash, quiet=2)
