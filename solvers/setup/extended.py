"""Which options a run in extended precision can take."""

import math
from typing import Any

from qipm.errors import InputError
from qipm.instance import Instance
from qipm.solvers.precision import digits_for, require_tractable
from qipm.solvers.setup.options import Options

SUPPORTED: dict[str, tuple[Any, ...]] = {
    "backend": ("cholesky", "ldl", "lu", "cg", "noisy"),
    "system": ("normal", "augmented", "oss", "full"),
    "preconditioner": ("none", "diagonal", "rows"),
    **dict.fromkeys(("presolve", "mixed_precision", "costs"), (False,)),
}


def require_supported(instance: Instance, options: Options, digits: int) -> None:
    for name, allowed in SUPPORTED.items():
        value = getattr(options, name)
        if value is not None and value not in allowed:
            raise InputError(
                f"{name}={value!r:.40} works in double precision only; with digits, use "
                + " or ".join(map(repr, allowed))
            )
    if options.form not in (None, instance.form.name):
        raise InputError("with digits, the problem is solved in the form that it has; drop form")
    if -math.log10(options.tol) > digits - 2:
        raise InputError(
            f"tol={options.tol:g} needs about digits={digits_for(options.tol)}, "
            f"and digits={digits} cannot even hold it"
        )
    require_tractable(instance.problem, digits, options.tol, options.system)
