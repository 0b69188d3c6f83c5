"""From what a user writes for `backend=` to a backend object."""

import pkgutil
from functools import cache
from typing import Any

from qipm.errors import InputError
from qipm.solvers.backends.base import Backend, Function
from qipm.utils import arguments
from qipm.utils.clock import Clock
from qipm.utils.plugins import imported, is_path, with_options

BACKENDS = {
    "cholesky": "backends.direct:Cholesky",
    "ldl": "backends.direct:LDL",
    "lu": "backends.direct:LU",
    "cg": "backends.krylov:CG",
    "minres": "backends.krylov:MINRES",
    "lsqr": "backends.krylov:LSQR",
    "hhl": "quantum.backend:HHL",
    "qsvt": "quantum.backend:QSVT",
    "reflection": "quantum.backend:Reflection",
    "noisy": "backends.controls:Noisy",
    "placebo": "backends.controls:Placebo",
}


@cache
def _builtin(name: str) -> Any:
    return pkgutil.resolve_name(
        "qipm.solvers." + BACKENDS[arguments.spelled("backend", name, BACKENDS)]
    )


def make_backend(backend: Any, options: Any, seed: Any, clock: Clock | None = None) -> Backend:
    """From a name, import path, class, object or function.

    A class can take the run's `seed`; `interrupt`, which ends the run if its time is up; and
    `off_the_clock`, which gives a context for loading code.
    """
    if isinstance(backend, str):
        backend = imported("backend", backend) if is_path(backend) else _builtin(backend)
    if isinstance(backend, type):
        clock = clock or Clock()
        offered = {"seed": seed, "interrupt": clock.check, "off_the_clock": clock.paused}
        backend, options = arguments.construct("backend", backend, options, **offered), None
    if hasattr(backend, "prepare"):
        if options:
            raise InputError("backend_options go with a name, a class or a function, not an object")
        return backend
    if not callable(backend):
        raise InputError(
            "backend must be a name, a function f(matrix, rhs) or an object with "
            f"prepare(matrix), not {type(backend).__name__}"
        )
    return Function(with_options("backend", backend, options, places=2))
