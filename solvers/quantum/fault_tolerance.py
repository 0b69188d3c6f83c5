"""The cost of a block encoding on a fault-tolerant machine, and the published counts of queries.

All of these formulas were read from secondary sources: a survey's table, and abstracts.
"""

import math
from typing import NamedTuple

from qipm.solvers.quantum.algorithm import register_size


class Encoding(NamedTuple):
    logical_qubits: float
    t_depth: float
    t_count: float


def encoding(size: int, error: float, least: str) -> Encoding:
    """Leading terms for a dense matrix over its Frobenius norm, after Clader and others (2022)."""
    bits, digits = register_size(size), math.log2(1 / error)
    N, rotations = 2.0**bits, 12 * digits**2 * bits
    if least == "depth":
        return Encoding(4 * N**2, 10 * bits + 24 * digits, 12 * N**2 * digits)
    return Encoding(N * digits, 8 * N + rotations, 16 * N * digits + rotations)


def published(kappa: float, error: float, *, hermitian: bool = True) -> dict[str, float]:
    """Queries for one solution state: Dalzell's with the norm known and unknown, and Jennings's,
    which is for `hermitian` matrices only.
    """
    logarithm = math.log(math.sqrt(1 - error**2) / error)
    filtering = math.ceil(kappa * math.log(2 / (math.sqrt(1 + error / 4) - 1)) + 2)
    return {
        "dalzell_known": kappa * math.log(2 * math.sqrt(2) / error),
        "dalzell": 56 * kappa + 1.05 * kappa * logarithm + 2.78 * math.log(kappa) ** 3 + 3.17,
        "jennings": 835.4 * kappa + filtering if hermitian else math.nan,
    }
