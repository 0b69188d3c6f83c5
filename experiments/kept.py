"""The files that a study keeps with some of its runs: the instance, and the iterates."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from qipm.formats import native
from qipm.instance import Instance
from qipm.problem import Point
from qipm.solvers import Result
from qipm.utils.linalg import Array

INSTANCE, ITERATES = "instance.npz", "iterates.npz"
MOST_ENTRIES = 100_000  # of A, for an instance that is kept only because its run failed


def instance_file(instance: Instance, *, if_small: bool) -> dict[str, bytes]:
    if if_small and instance.problem.A.size > MOST_ENTRIES:
        return {}
    try:
        return {INSTANCE: native.write(instance)}
    except (TypeError, AttributeError):  # a family has put what no file holds in its `arguments`
        return {}


def iterates_of(result: Result) -> dict[str, bytes]:
    """x, y and s with a row for each iterate, and the eigenvalues of x and s; if they were kept."""
    if not result.iterates:
        return {}
    arrays: dict[str, Any] = {
        k: np.array([getattr(p, k) for p in result.iterates], dtype=float) for k in "xys"
    }
    arrays |= dict(zip(("x_eigenvalues", "s_eigenvalues"), result.record.spectra or ()))
    np.savez(stream := io.BytesIO(), **arrays)
    return {ITERATES: stream.getvalue()}


def iterates_in(files: Mapping[str, bytes]) -> tuple[list[Point], tuple[Array, Array] | None]:
    """The iterates that were kept with a run, and the eigenvalues of x and s if known."""
    with np.load(io.BytesIO(files[ITERATES])) as arrays:
        points = [Point(*parts) for parts in zip(*(arrays[k] for k in "xys"))]
        if "x_eigenvalues" not in arrays:
            return points, None
        return points, (arrays["x_eigenvalues"], arrays["s_eigenvalues"])
