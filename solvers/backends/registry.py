"""From what a user writes for `backend=` to a backend object."""

import pkgutil
from functools import cache
from typing import Any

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


@cache
def _builtin(name: str) -> Any:
    return pkgutil.resolve_name(
        "qipm.solvers." + BACKENDS[arguments.choice("backend", name, BACKENDS)]
    )


def make_backend(backend: Any, options: Any, seed: Any) -> Backend:
    """A name, an import path, a class, an object or a function. A class can take the run's `seed`."""
    if isinstance(backend, str):
        own = ":" in backend or "." in backend
        backend = imported("backend", backend) if own else _builtin(backend)
    if isinstance(backend, type):
        options = arguments.keywords("backend option", arguments.parameters(backend), options)
        if "seed" in arguments.parameters(backend):
            options.setdefault("seed", seed)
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
