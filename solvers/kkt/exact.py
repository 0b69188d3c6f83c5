"""Exact Newton directions, for preparing and measuring experiments. No run's steps use them."""

from qipm.solvers.backends.direct import LDL, Cholesky
from qipm.solvers.kkt.solver import KKTSettings, KKTSolver
from qipm.solvers.kkt.systems import wants_border
from qipm.solvers.workspace import Workspace
from qipm.utils.clock import Clock

ETA = 0.1  # a factorisation is refined far beyond what this allows


def exact_solver(space: Workspace) -> KKTSolver:
    """A factorisation for the NT direction, refined as far as the arithmetic allows."""
    system = "bordered" if wants_border(space.A, space.cone) else "normal"
    system = system if space.Q is None else "augmented"
    settings = KKTSettings(
        system=system,
        direction="nt",
        preconditioner="none",
        inexact=False,
        eta=ETA,
        require_accuracy=True,
        linear_refinement=space.constants.exact_refinements,
        regularize=True,
        equilibrate=True,
        tol=space.constants.rounding,
        costs=False,
        feasible=False,
    )
    return KKTSolver(space, settings, Cholesky() if system == "normal" else LDL(), Clock())
