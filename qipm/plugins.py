"""Finding a user's backend or step rule by its import path."""

import pkgutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qipm.errors import InputError


def is_path(name: Any) -> bool:
    """Whether this is "module:name" or "module.name", and not one of our own names."""
    return isinstance(name, str) and (":" in name or "." in name)


def imported(what: str, path: str) -> Any:
    """The object that "module:name" stands for."""
    try:
        return pkgutil.resolve_name(path)
    except Exception as error:  # importing runs the user's module, which can raise anything
        raise InputError(f"cannot import the {what} {path!r}: {error}") from error


@contextmanager
def search_path(folder: str | Path) -> Iterator[None]:
    """A user's modules are looked for beside the study and in the current folder, last of all."""
    added = [each for each in (str(folder), str(Path.cwd())) if each not in sys.path]
    sys.path += added
    try:
        yield
    finally:
        sys.path[:] = [each for each in sys.path if each not in added]
