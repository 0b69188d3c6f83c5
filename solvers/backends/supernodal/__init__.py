"""A sparse LDLᵀ whose dense parts go through BLAS. Importing it compiles it, or loads the code."""

import scipy.sparse as sp

from qipm.solvers.backends.supernodal.numeric import Factor
from qipm.solvers.backends.supernodal.ordering import minimum_fill
from qipm.solvers.backends.supernodal.structure import Supernodes, graph_of, supernodes
from qipm.utils.linalg import Matrix

__all__ = ["Factor", "Supernodes", "analyse"]


def analyse(upper: Matrix, widest: int) -> Supernodes | None:
    """From an upper triangle's pattern. None if the factor has a dense part of over that order."""
    graph = graph_of(upper)
    order = minimum_fill(graph.starts, graph.neighbours, widest)
    return None if order is None else supernodes(graph, order)


def _compile() -> None:
    unit = sp.eye_array(1, format="csc")
    nodes = analyse(unit, 1)
    assert nodes is not None
    factor = Factor(nodes)
    factor.update(unit.data)
    factor.solve(unit.data)


_compile()
