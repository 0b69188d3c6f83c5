"""Finding a user's own parts by their import paths."""

import inspect
import pkgutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from qipm.errors import InputError
from qipm.utils import arguments


class PartFailed(InputError):
    """A user's part raised, or returned the wrong thing. The message names it."""


def is_path(name: Any) -> bool:
    """Whether this is "module:name" or "module.name", and not one of our own names."""
    return isinstance(name, str) and (":" in name or "." in name)


def imported(what: str, path: str) -> Any:
    """The object that "module:name" or "folder/module.py:name" stands for."""
    file, _, name = path.rpartition(":")
    try:
        if not file.endswith(".py"):
            return pkgutil.resolve_name(path)
        beside = (Path(root, file) for root in [*reversed(sys.path), "."])
        with search_path(next(filter(Path.is_file, beside), Path(file)).absolute().parent):
            return pkgutil.resolve_name(f"{Path(file).stem}:{name}")
    except Exception as error:  # importing runs the user's module, which can raise anything
        raise InputError(f"cannot import the {what} {path!r}: {error}") from error


def function_from(what: str, given: Any, options: Any = None) -> Callable[..., Any]:
    """A function, or the one that "module:name" stands for, with its `options` as keywords."""
    function = imported(what, given) if is_path(given) else given
    if not callable(function):
        raise InputError(f'{what} must be a function or "module:name", not {given!r:.60}')
    return with_options(what, function, options)


def with_options(
    what: str, function: Callable[..., Any], options: Any, places: int = 1
) -> Callable[..., Any]:
    """The first `places` arguments are ours, and the others are open to the user's options."""
    if not options:
        return function
    known = keywords_of(function, options, places)
    return partial(function, **arguments.keywords(f"{what} option", known, options))


def _signature(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled code need not have one
        return {}


def keywords_of(function: Callable[..., Any], options: Any, places: int = 1) -> list[str]:
    """Its parameters after the first `places`; or all the `options`, if it takes any keyword."""
    found = _signature(function)
    if isinstance(options, Mapping) and any(p.kind == p.VAR_KEYWORD for p in found.values()):
        return list(options)
    return list(found)[places:]


def takes(function: Callable[..., Any], name: str) -> bool:
    """Whether it has a parameter of this name."""
    return name in _signature(function)


def requires(function: Callable[..., Any], name: str) -> bool:
    """Whether it has a parameter of this name, with no default."""
    return takes(function, name) and _signature(function)[name].default is inspect.Parameter.empty


def called(part: str, function: Callable[..., Any], /, *values: Any, **options: Any) -> Any:
    """A call of the user's code. Whatever it raises becomes an error that names the `part`."""
    try:
        return function(*values, **options)
    except (Exception, SystemExit) as error:
        raise PartFailed(f"{part} raised {type(error).__name__}: {error}") from error


def require_signature(
    part: str, function: Callable[..., Any], /, *values: Any, **options: Any
) -> None:
    """That the function can be called with these arguments."""
    try:
        inspect.signature(function).bind(*values, **options)
    except TypeError as error:
        raise InputError(f"{part} cannot be called with {sorted(options)}: {error}") from None


def name_of(part: Any) -> str:
    """A short name for a function, an object or an import path."""
    if isinstance(part, str):
        return part.replace(":", ".").rpartition(".")[2]
    if isinstance(part, partial):
        return name_of(part.func)
    return getattr(part, "__name__", type(part).__name__)


@contextmanager
def search_path(folder: str | Path) -> Iterator[None]:
    """A user's modules are looked for beside the study and in the current folder, last of all."""
    added = [each for each in (str(folder), str(Path.cwd())) if each not in sys.path]
    sys.path += added
    try:
        yield
    finally:
        sys.path[:] = [each for each in sys.path if each not in added]
