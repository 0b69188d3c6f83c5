"""A sparse LDLᵀ whose dense parts go through BLAS. Importing it compiles it, or loads the code."""

from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp

from qipm.solvers.backends.supernodal.numeric import Factor
from qipm.solvers.backends.supernodal.ordering import minimum_fill
from qipm.solvers.backends.supernodal.structure import Graph, Supernodes, graph_of, supernodes
from qipm.utils.linalg import Array, Matrix

__all__ = ["Factor", "Supernodes", "analyse"]

# Nested dissection is tried if a factorisation takes this many multiplications, in all and for
# each entry of the matrix. It then costs no more than a few factorisations.
COSTLY, COSTLY_PER_ENTRY = 3e8, 1e3
GAIN = 1.5  # by which it must lower that count, since its supernodes are narrower


def _dissection(graph: Graph) -> Array:
    import pymetis

    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(graph.starts, graph.neighbours))
    return np.array(order)


def analyse(upper: Matrix, widest: int, *, dissect: bool = False) -> Supernodes | None:
    """From an upper triangle's pattern. None if the factor has a dense part of over that order.

    With `dissect`, a costly factor gets the order of METIS if that is installed and cheaper.
    """
    graph = graph_of(upper)
    order = minimum_fill(graph.starts, graph.neighbours, widest)
    if order is None:
        return None
    nodes = supernodes(graph, order)
    if dissect and nodes.work >= max(COSTLY, COSTLY_PER_ENTRY * upper.nnz) and find_spec("pymetis"):
        other = supernodes(graph, _dissection(graph).astype(order.dtype))
        return other if GAIN * other.work < nodes.work else nodes
    return nodes


def _compile() -> None:
    unit = sp.eye_array(1, format="csc")
    nodes = analyse(unit, 1)
    assert nodes is not None
    factor = Factor(nodes)
    factor.update(unit.data)
    factor.solve(unit.data)


_compile()
