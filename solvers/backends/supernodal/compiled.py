"""Compiling the kernels with Numba, and calling BLAS from them."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import binding
from numba.core.options import DefaultOptions
from numba.extending import get_cython_function_address

if numba.config.DISABLE_JIT:  # the kernels pass addresses to BLAS, so Python cannot run them
    raise ImportError("NUMBA_DISABLE_JIT is set")

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Sums may be reordered, so that they vectorise. The machine code is kept on disk."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    if hasattr(DefaultOptions, "_nrt"):  # nothing is allocated, so no references need counting
        options["_nrt"] = False
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder to write to
        return numba.njit(**options)(function)


def blas_routine(name: str, arguments: int) -> Any:
    """One of scipy's, whose arguments are all addresses. Linked by name, it can be cached."""
    symbol = f"qipm_{name}"
    binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_blas", name))
    return numba.types.ExternalFunction(symbol, numba.void(*[numba.intp] * arguments))
