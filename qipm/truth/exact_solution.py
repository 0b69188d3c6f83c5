"""An LO's exact optimum, or its exact ray, by the names and in the terms of its model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qipm.model import SHOWN, Numbers, Solution
from qipm.problem import Point
from qipm.reductions.standard_form import Form, StandardForm
from qipm.truth.decimals import rational_numbers
from qipm.truth.exact import Data
from qipm.utils import rational
from qipm.utils.display import fraction_text

SIDES = {(True, False): "lower", (False, True): "upper", (True, True): "both"}


@dataclass(frozen=True, eq=False, repr=False)
class ExactSolution(Solution):
    """Its numbers are Fractions. Of a ray, only `variables` or only `duals` are not zero.

    `tight_variables` and `tight_rows` have those that are at a bound in every optimum, and say at
    which: "lower", "upper" or, where the two are equal, "both".
    """

    tight_variables: dict[str, str]
    tight_rows: dict[str, str]
    is_ray: bool

    @property
    def tight(self) -> list[str]:
        """The names of the tight variables, and then of the tight rows."""
        return [*self.tight_variables, *self.tight_rows]

    def tabulate(self) -> tuple[str, list[tuple[Any, ...]]]:
        lines: list[tuple[Any, ...]] = []
        for head, values, tight in (
            (("variable", "value"), self.variables, self.tight_variables),
            (("row", "dual"), self.duals, self.tight_rows),
        ):
            own = [(k, v) for k, v in values.items() if v or not self.is_ray]
            lines += [(*head, "" if self.is_ray else "always at its bound")] if own else []
            lines += [(k, fraction_text(v), tight.get(k, "")) for k, v in own[:SHOWN]]
            lines += [("...", "", "")] * (len(own) > SHOWN)
        return "Exact ray" if self.is_ray else "Exact solution", lines


def exact_solution(form: Form, data: Data, point: Point, *, ray: bool) -> ExactSolution:
    """An optimum must be strictly complementary: then what is at a bound is so in every one."""
    model, (m, n) = form.model, form.model.A.shape
    if isinstance(form, StandardForm):
        numbers = rational_numbers(model)
        x, y, _ = StandardForm(model, form.dualised, numbers).backward(point, ray=ray)
    else:
        lower, upper = (np.r_[bounds[:n], data.b] for bounds in (model.lower, model.upper))
        numbers, x, y = Numbers(data.A, data.c, lower, upper, 0), point.x, point.y
    duals, v = model.sense * y, np.r_[x, numbers.A.times(x, m)]
    reduced = (0 if ray else numbers.c) - numbers.A.transposed(duals, n)
    at = [] if ray else list(zip((v == numbers.lower).tolist(), (v == numbers.upper).tolist()))
    names = model.names
    tight_variables, tight_rows = (
        {name: SIDES[sides] for name, sides in zip(names[part], at[part]) if any(sides)}
        for part in (slice(n), slice(n, None))
    )
    variables, named_duals, reduced_costs = model.named(
        *map(rational.fractions, (x, duals, reduced))
    )
    return ExactSolution(variables, named_duals, reduced_costs, tight_variables, tight_rows, ray)
