"""Interior-point methods: start → [ system → backend → step rule ]* → result."""

from qipm.solvers.api import newton_system, solve
from qipm.solvers.certification import certify
from qipm.solvers.ipm.newton import Newton, Step
from qipm.solvers.ipm.path import central_path, central_point
from qipm.solvers.record.iterate import Iterate
from qipm.solvers.record.result import Result

__all__ = [
    "Iterate",
    "Newton",
    "Result",
    "Step",
    "central_path",
    "central_point",
    "certify",
    "newton_system",
    "solve",
]
