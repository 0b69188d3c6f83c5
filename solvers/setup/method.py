"""From what a user writes for `method=` to a step rule."""

from collections.abc import Mapping
from typing import Any

from qipm.errors import InputError
from qipm.solvers.ipm.newton import Rule
from qipm.solvers.ipm.rules import METHODS
from qipm.utils import arguments
from qipm.utils.plugins import imported, is_path, with_options

BOLD_FRACTION = 0.999


def _for_mehrotra(options: Any) -> Any:
    """It takes the tuned rule's options too: None for a default, and `bold` for a fraction."""
    if not isinstance(options, Mapping):
        return options
    given = {name: value for name, value in options.items() if value is not None}
    bold = arguments.flag("bold", given.pop("bold", False))
    return {"fraction": BOLD_FRACTION, **given} if bold else given


def make_rule(method: Any, options: Any) -> Rule:
    """From a name, an import path, a class or a function."""
    if is_path(method):
        method = imported("method", method)
    elif isinstance(method, str):
        method, options = (
            METHODS[method],
            _for_mehrotra(options) if method == "mehrotra" else options,
        )
    if isinstance(method, type):
        method, options = arguments.construct("method", method, options), None
    if not callable(method):
        raise InputError(f"method must be a name or a function of a Newton, not {method!r}")
    return with_options("method", method, options)
