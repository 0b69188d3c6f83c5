"""From what a user writes for `backend=` to a backend object."""

import inspect
import pkgutil
from typing import Any

import numpy as np

from qipm import arguments
from qipm.errors import InputError
from qipm.solvers.backends.base import Backend, Function

BACKENDS = {
    "cholesky": "backends.direct:Cholesky",
    "ldl": "backends.direct:LDL",
    "lu": "backends.direct:LU",
    "cg": "backends.krylov:CG",
    "minres": "backends.krylov:MINRES",
    "lsqr": "backends.krylov:LSQR",
    "hhl": "quantum.backend:HHL",
    "qsvt": "quantum.backend:QSVT",
    "noisy": "backends.controls:Noisy",
    "placebo": "backends.controls:Placebo",
}


def imported(what: str, path: str) -> Any:
    """The object that "module:name" stands for."""
    try:
        return pkgutil.resolve_name(path)
    except Exception as error:  # importing runs the user's module, which can raise anything
        raise InputError(f"cannot import the {what} {path!r}: {error}") from error


def make_backend(backend: Any, options: Any, rng: np.random.Generator) -> Backend:
    """A name, an import path, a class, an object or a function. A class's `seed` defaults to rng."""
    if isinstance(backend, str):
        if ":" not in backend and "." not in backend:
            backend = "qipm.solvers." + BACKENDS[arguments.choice("backend", backend, BACKENDS)]
        backend = imported("backend", backend)
    if inspect.isclass(backend):
        options = arguments.keywords("backend option", arguments.parameters(backend), options)
        if "seed" in arguments.parameters(backend):
            options.setdefault("seed", rng)
        try:
            backend = backend(**options)
        except TypeError as error:
            raise InputError(f"cannot make the backend: {error}") from error
    elif options:
        raise InputError("backend_options go with a backend's name or class, not with an object")
    if hasattr(backend, "prepare"):
        return backend
    if not callable(backend):
        raise InputError(
            "backend must be a name, a function f(matrix, rhs) or an object with "
            f"prepare(matrix), not {type(backend).__name__}"
        )
    return Function(backend)
