"""Extended precision: object arrays of gmpy2's floats, with the few kernels that the methods need.

Arithmetic on them is rounded to the precision of the enclosing `working_digits`.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

BLAS_SIDE, BLAS_BITS = 10, 1500  # the least side, and the most bits, at which BLAS's products pay
LIMB, GUARD_LIMBS = 16, 3  # bits; two million products of such limbs add up exactly in a float
SWEEPS = 100  # of Jacobi's method, which needs about ten


def working_digits(digits: int | None) -> AbstractContextManager[Any]:
    """With None, there is nothing to set."""
    if digits is None:
        return nullcontext()
    import gmpy2

    return gmpy2.context(precision=math.ceil(digits * math.log2(10)) + 1)


def digits_of(v: Array) -> int | None:
    """The precision that an array was computed in; None for floats."""
    bits = [getattr(each, "precision", 0) for each in v.flat] if v.dtype == object else []
    return int((max(bits) - 1) / math.log2(10)) if any(bits) else None


def bits() -> int:
    import gmpy2

    return gmpy2.get_context().precision


def widened(values: Any) -> Any:
    """Floats as they are, and rationals rounded once."""
    from gmpy2 import mpfr

    return np.frompyfunc(mpfr, 1, 1)(np.asarray(values).astype(object))


def epsilon() -> Any:
    return widened(2) ** (1 - bits())


def root_two() -> Any:
    return widened(2) ** 0.5


def in_double(M: Array) -> tuple[Array, Any]:
    """M over its largest entry, as floats, and that entry, which a float may not hold."""
    size = np.abs(M).max(initial=0) or 1
    return (M / size).astype(float), size


def _limbs(M: Array, count: int) -> tuple[Array, Array]:
    """Each row in fixed point, as limbs of rising weight along a new axis, and its unit."""
    from gmpy2 import get_exp, mpz

    two = widened(2)
    tops = np.maximum(M.max(axis=1), -M.min(axis=1))
    units = np.array([two ** (get_exp(two * top) - LIMB * count + 1) for top in tops])
    whole = map(mpz, (M * (1 / units)[:, None]).flat)
    text = b"".join([each.to_bytes(2 * count, "little", signed=True) for each in whole])
    limbs = np.frombuffer(text, "<u2").reshape(*M.shape, count).astype(float)
    limbs[..., -1] -= (limbs[..., -1] >= 2 ** (LIMB - 1)) * 2**LIMB
    return limbs, units


def _by_limbs(A: Array, B: Array) -> Array:
    """A·Bᵀ, by long multiplication on all entries at once, without the lower half of the limbs."""
    from gmpy2 import mpz

    count = bits() // LIMB + 2 * GUARD_LIMBS
    (left, rows), (right, columns) = _limbs(A, count), _limbs(B, count)
    left, right = left.transpose(0, 2, 1).copy(), right[..., ::-1].transpose(0, 2, 1).copy()
    digits, carry = np.empty((len(A), len(B), count + 4), "<u2"), np.zeros(1, np.int64)
    for k in range(count + 4):
        if k < count:  # the limbs whose places add up to count − 1 + k
            terms = left[:, k:].reshape(len(A), -1) @ right[:, : count - k].reshape(len(B), -1).T
            carry = carry + terms.astype(np.int64)
        digits[..., k], carry = carry & (2**LIMB - 1), carry >> LIMB
    text, size = digits.tobytes(), 2 * (count + 4)
    whole = [
        mpz.from_bytes(text[at : at + size], "little", signed=True)
        for at in range(0, len(text), size)
    ]
    rows = rows * widened(2) ** (LIMB * (count - 1))
    return np.fromiter(whole, object, len(whole)).reshape(len(A), -1) * rows[:, None] * columns


def product(A: Array, B: Array) -> Array:
    """A @ B. For large matrices, an entry's error is ε times the sizes of its row and column."""
    A, B = np.asarray(A), np.asarray(B)
    if min(A.ndim, B.ndim) < 2 or min(*A.shape[-2:], B.shape[-1]) < BLAS_SIDE or bits() > BLAS_BITS:
        return A @ B
    if B.size == B.shape[-2] * B.shape[-1]:
        whole = _by_limbs(A.reshape(-1, A.shape[-1]), B.reshape(B.shape[-2:]).T)
        return whole.reshape(*np.broadcast_shapes(A.shape[:-2], B.shape[:-2]), -1, B.shape[-1])
    if A.size == A.shape[-2] * A.shape[-1]:
        return product(B.mT, A.mT).mT
    stack = np.broadcast_shapes(A.shape[:-2], B.shape[:-2])
    A, B = (np.broadcast_to(M, stack + M.shape[-2:]) for M in (A, B))
    return np.array([product(*pair) for pair in zip(A, B)])


def cholesky(M: Array) -> Array:
    """The lower triangular factor of each matrix of a stack, from its lower triangle."""
    L = np.zeros_like(M)
    for k in range(M.shape[-1]):
        column = M[..., k:, k] - (L[..., k:, :k] * L[..., k : k + 1, :k]).sum(axis=-1)
        if not (column[..., :1] > 0).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        L[..., k:, k] = column / column[..., :1] ** 0.5
    return L


def substitute(T: Array, rhs: Array, *, lower: bool) -> Array:
    """T⁻¹·rhs, for a triangular T."""
    x = widened(rhs)
    for k in range(len(T)) if lower else reversed(range(len(T))):
        known = slice(k) if lower else slice(k + 1, None)
        x[k] = (x[k] - T[k, known].dot(x[known])) / T[k, k]
    return x


def lu(matrix: Array) -> Callable[..., Array]:
    """rhs ↦ matrix⁻¹·rhs, by partial pivoting. With "T" it uses the transpose."""
    U, order = widened(matrix), np.arange(len(matrix))
    for k in range(len(U)):
        pivot = k + np.abs(U[k:, k]).argmax()
        if not abs(U[pivot, k]) > 0:
            raise np.linalg.LinAlgError("the matrix is singular")
        U[[k, pivot]], order[[k, pivot]] = U[[pivot, k]], order[[pivot, k]]
        rows = k + 1 + np.flatnonzero(U[k + 1 :, k])
        U[rows, k] /= U[k, k]
        U[rows, k + 1 :] -= np.outer(U[rows, k], U[k, k + 1 :])
    L = U.copy()
    np.fill_diagonal(L, 1)

    def inverse(rhs: Array, trans: str = "N") -> Array:
        if trans == "T":
            return substitute(L.T, substitute(U.T, rhs, lower=True), lower=False)[np.argsort(order)]
        return substitute(U, substitute(L, rhs[order], lower=True), lower=False)

    return inverse


def qr(M: Array, *, pivoting: bool = False) -> tuple[Array, Array, Array]:
    """A square Q, R and an order of the columns with M[:, order] = QR, by reflections."""
    R, Q, order = widened(M), widened(np.eye(len(M))), np.arange(M.shape[1])
    for k in range(min(M.shape)):
        if pivoting:
            pivot = k + (R[k:, k:] ** 2).sum(axis=0).argmax()
            R[:, [k, pivot]], order[[k, pivot]] = R[:, [pivot, k]], order[[pivot, k]]
        v = R[k:, k].copy()
        if not (length := v.dot(v) ** 0.5):
            continue
        v[0] += length if v[0] >= 0 else -length
        twice = v * (2 / v.dot(v))
        R[k:, k:] -= np.outer(twice, v.dot(R[k:, k:]))
        Q[:, k:] -= np.outer(Q[:, k:].dot(v), twice)
    return Q, np.triu(R), order


def _pairings(order: int) -> list[tuple[Array, Array]]:
    """Rounds of disjoint pairs, in which each two indices meet once."""
    count, rounds = order + order % 2, []
    for turn in range(count - 1):
        seats = np.r_[count - 1, np.roll(np.arange(count - 1), turn)]
        p, q = seats[: count // 2], seats[: count // 2 - 1 : -1]
        rounds.append((p[p < order], q[p < order]))
    return rounds


def _rough_frame(M: Array) -> Array:
    """LAPACK's eigenvectors, made orthogonal to full precision. They save most of the sweeps."""
    unit = np.eye(len(M))
    Q = widened(np.linalg.eigh(in_double(M - M.trace() / len(M) * unit)[0])[1])
    for _ in range(math.ceil(math.log2(max(2, bits() / 45)))):
        Q = product(Q, 3 * unit - product(Q.T, Q)) / 2
    return Q


def _jacobi(M: Array) -> tuple[Array, Array]:
    order, Q = len(M), _rough_frame(M)
    M = product(Q.T, product(M, Q))
    both = np.vstack([(M + M.T) / 2, Q])  # the rotations act on each
    M, rounds, small = both[:order], _pairings(order), epsilon() * np.abs(M).max()
    for _ in range(SWEEPS):
        if not (np.abs(M[np.triu_indices(order, 1)]) > small).any():
            break
        for p, q in rounds:
            if not (large := np.abs(M[p, q]) > small).any():
                continue
            p, q = p[large], q[large]
            ratio = (M[q, q] - M[p, p]) / (2 * M[p, q])
            tangent = np.where(ratio < 0, -1, 1) / (np.abs(ratio) + (1 + ratio * ratio) ** 0.5)
            cosine = (1 + tangent * tangent) ** -0.5
            sine = tangent * cosine
            for target in (both, M.T):
                u, v = target[:, p], target[:, q]
                target[:, p], target[:, q] = cosine * u - sine * v, sine * u + cosine * v
            M[p, q] = M[q, p] = 0 * sine
    rising = np.argsort(M.diagonal())
    return M.diagonal()[rising], both[order:, rising]


def eigh(M: Array) -> tuple[Array, Array]:
    """As numpy's, by Jacobi's method, which does not mind clustered eigenvalues."""
    pairs = [_jacobi(each) for each in widened(M).reshape(-1, *M.shape[-2:])]
    values, vectors = map(np.array, zip(*pairs))
    return values.reshape(M.shape[:-1]), vectors.reshape(M.shape)
