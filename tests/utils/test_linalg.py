"""The shortcuts agree with what numpy and scipy do the long way."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from qipm.utils import linalg
from qipm.utils.keys import distinct, sorting


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "lil", "dense", "no kernels"])
def test_a_multiplier_is_the_product_and_checks_the_length(kind, monkeypatch):
    A = sp.random_array((7, 12), density=0.3, rng=0)
    if kind == "no kernels":
        monkeypatch.setattr(sp, "_sparsetools", None)
    times = linalg.multiplier(
        A if kind == "no kernels" else A.asformat(kind.replace("dense", "array"))
    )
    for v in (np.arange(24.0)[::2], np.arange(12), np.ones((12, 2))):
        assert_allclose(times(v), A.toarray() @ v)
    with pytest.raises(ValueError, match=r"mismatch|aligned"):
        times(np.ones(11))


def test_new_values_leave_the_pattern_alone():
    A = sp.random_array((5, 5), density=0.5, rng=0, format="csc")
    before = A.toarray()
    assert_array_equal(linalg.with_values(A, 2 * A.data).toarray(), 2 * before)
    assert_array_equal(A.toarray(), before)


@pytest.mark.parametrize("bound", [1, 50, 10**6, 2**62])
@pytest.mark.parametrize("count", [0, 1, 256])
def test_sorting_and_distinct_keys(bound, count):
    keys = np.random.default_rng(0).integers(bound, size=count).repeat(2)
    assert_array_equal(sorting(keys), np.argsort(keys, kind="stable"))
    for ours, theirs in zip(distinct(keys, bound), np.unique(keys, return_inverse=True)):
        assert_array_equal(ours, theirs)


@pytest.mark.parametrize("size", [0, 1e-200, 1, 1e200])
def test_the_norm_of_a_long_vector_neither_overflows_nor_underflows(size):
    assert linalg.norm(np.full(400, float(size))) == pytest.approx(20 * size, rel=1e-14, abs=0)
