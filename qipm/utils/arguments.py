"""Checks on arguments. Each returns the clean value or raises an `InputError` that names it."""

import difflib
import functools
import inspect
import math
from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError

SYNONYMS = {
    **{"lp": ["lo"], "socp": ["soco"], "sdp": ["sdo"], "unbounded": ["dualinfeasible"]},
    **{"nes": ["normal"], "ne": ["normal"], "as": ["augmented"], "fns": ["full"]},
    **{"nesterovtodd": ["nt"], "hrvw": ["hkm"], "ksh": ["hkm"], "hrvwkshm": ["hkm"]},
    **{"mpc": ["mehrotra"], "predictorcorrector": ["mehrotra"], "mizunotoddye": ["mty"]},
    **{"hsd": ["homogeneous"], "selfdual": ["homogeneous"], "jacobi": ["diagonal"]},
    **{"ytm": ["yetoddmizuno"], "qp": ["qo"]},
    **{"pcg": ["cg"], "chol": ["cholesky"], "ldlt": ["ldl"], "ichol": ["incompletecholesky"]},
}


def _folded(word: str) -> str:
    return "".join(filter(str.isalnum, word.lower()))


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of `options`; the error offers the nearest."""
    if isinstance(value, str) and value in options:
        return value
    folded = {option.lower(): option for option in options}
    near = difflib.get_close_matches(str(value).lower(), folded, n=1, cutoff=0.5)
    hint = f"did you mean {folded[near[0]]!r}? " if near else ""
    raise InputError(f"unknown {name} {value!r}; {hint}choose from: {', '.join(options) or 'none'}")


def spelled(name: str, value: Any, options: Collection[str]) -> str:
    """A `choice` in any case, with any separator, or by another name that the field has for it."""
    if isinstance(value, str) and value not in options:
        word = _folded(value)
        known = (each for each in options if _folded(each) in (word, *SYNONYMS.get(word, ())))
        value = next(known, value)
    return choice(name, value, options)


def integer(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """A whole number of at least `low`."""
    whole = isinstance(value, int | Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < low:
        raise InputError(f"{name} must be a whole number of at least {low}, not {value!r}")
    if value > high:
        raise InputError(f"{name} can be at most {high:,}, not {value!r}")
    return int(value)


def number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, closed: bool = False
) -> float:
    """A finite number between `low` and `high`; the ends count only if `closed`."""
    if isinstance(value, float | Real) and not isinstance(value, bool) and math.isfinite(value):
        clean = float(value)
        if low <= clean <= high if closed else low < clean < high:
            return clean
    if math.isfinite(high):
        wanted = f"from {low:g} to {high:g}" if closed else f"strictly between {low:g} and {high:g}"
    else:
        wanted = f"of at least {low:g}" if closed else f"above {low:g}"
    raise InputError(f"{name} must be a number {wanted}, not {value!r}")


def flag(name: str, value: Any) -> bool:
    """True or False, and nothing that merely converts to them."""
    if not isinstance(value, (bool, np.bool_)):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def real(name: str, value: Any) -> Any:
    """An array with no complex entry, whose imaginary part would be dropped."""
    clean = value if sp.issparse(value) else np.asarray(value)
    hidden = clean.dtype.kind == "O" and any(map(np.iscomplexobj, clean.flat))
    if clean.dtype.kind == "c" or hidden:
        raise InputError(f"{name} is complex, and must be an array of real numbers")
    return clean


def array(name: str, value: Any) -> Any:
    """Finite real numbers, as a float array or, if sparse, a CSR array."""
    try:
        clean = real(name, sp.csr_array(value) if sp.issparse(value) else value)
        if clean.dtype.kind not in "biufO":
            raise TypeError
        clean = clean.astype(float, copy=False)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of real numbers") from None
    if not np.isfinite(clean.data if sp.issparse(clean) else clean).all():
        raise InputError(f"{name} holds NaN or infinity")
    return clean


def vector(name: str, value: Any, size: int | None = None) -> Any:
    """A finite vector of the given length; a single row or column will do."""
    flat = sp.issparse(value) and (value.ndim == 1 or min(value.shape) <= 1)
    clean = array(name, value.toarray() if flat else value)
    if sum(length > 1 for length in clean.shape) > 1 or size not in (None, clean.size):
        wanted = "a vector" if size is None else f"a vector of length {size}"
        raise InputError(f"{name} must be {wanted}, but has shape {clean.shape}")
    return clean.reshape(-1)


def pairs(name: str, value: Any) -> Any:
    """An array with two columns, from one pair of numbers or several."""
    clean = np.atleast_2d(array(name, value))
    if clean.ndim != 2 or clean.shape[1] != 2:
        raise InputError(f"{name} must be pairs of numbers, not {value!r:.60}")
    return clean


def generator(seed: Any) -> np.random.Generator:
    """A random generator from a seed, a generator or None."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(integer("seed", seed))


@functools.cache
def parameters(function: Callable[..., Any]) -> list[str]:
    """The names that `function` takes by keyword."""
    found = inspect.signature(function).parameters.values()
    return [p.name for p in found if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)]


def keywords(name: str, known: Collection[str], options: Any) -> dict[str, Any]:
    """A mapping whose keys are all known."""
    if options is None:
        return {}
    if not isinstance(options, dict | Mapping):
        raise InputError(f"{name}s must be a table of names and values, not {options!r}")
    return {choice(name, key, known): value for key, value in options.items()}


def construct(name: str, kind: Any, options: Any, **offered: Any) -> Any:
    """An object of a class, from a user's options and those of `offered` that it takes."""
    known = parameters(kind)
    options = keywords(f"{name} option", known, options)
    try:
        return kind(**{key: value for key, value in offered.items() if key in known} | options)
    except TypeError as error:
        raise InputError(f"cannot make the {name}: {error}") from error
