"""The errors and the warning that qipm raises."""

import importlib
from typing import Any


class QipmError(Exception):
    """The base of every error that qipm raises on purpose."""


class InputError(QipmError, ValueError):
    """An argument that is wrong, or arguments that cannot hold together."""


class FormatError(InputError):
    """A file that cannot be read or written."""


class MissingExtra(InputError, ImportError):
    """An optional dependency that is not installed."""


class BackendLimit(QipmError):
    """A linear solve that a backend cannot do. It ends a run with status `backend_limit`."""


class QipmWarning(UserWarning):
    """Something was dropped, reinterpreted or converted, or could not be had as promised."""


def import_extra(module: str, extra: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{module} is not installed; it comes with the extra {extra!r}: "
            f'run pip install ".[{extra}]" in a clone of qipm'
        ) from error


class LinearOnly(InputError):
    """Something that cannot take a quadratic objective was given one."""

    @classmethod
    def of(cls, what: str, cure: str = "") -> "LinearOnly":
        return cls(f"{what} cannot take a quadratic objective Q" + (f"; {cure}" if cure else ""))
