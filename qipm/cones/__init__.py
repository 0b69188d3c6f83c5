"""Symmetric cones as Euclidean Jordan algebras.

Every cone is normalised so that x·s = trace(x∘s) and frame vectors have unit length. The
mathematics elsewhere is then the same for all of them.
"""

from qipm.cones.base import NotInterior, Scaling, Structure
from qipm.cones.kinds import kind_of, require_kinds, symmetric_kind
from qipm.cones.nonneg import Nonnegative
from qipm.cones.product import Blocks, Cone, ProductScaling, block_dimension, check_blocks, cone_of
from qipm.cones.psd import Semidefinite, smat, svec
from qipm.cones.soc import SecondOrder

__all__ = [
    "Blocks",
    "Cone",
    "Nonnegative",
    "NotInterior",
    "ProductScaling",
    "Scaling",
    "SecondOrder",
    "Semidefinite",
    "Structure",
    "block_dimension",
    "check_blocks",
    "cone_of",
    "kind_of",
    "require_kinds",
    "smat",
    "svec",
    "symmetric_kind",
]
