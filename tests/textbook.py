"""The published methods on the full Newton system, with none of qipm's code for cones or steps.

An LO is an SDO over diagonal matrices, so one implementation serves both. `basis` is orthonormal,
and has one matrix for each stored variable.
"""

import numpy as np
from scipy.linalg import eigh


def power(M, exponent):
    values, Q = np.linalg.eigh(M)
    return Q * values**exponent @ Q.T


class Iterate:
    def __init__(self, A, b, c, basis, x, y, s, direction):
        self.A, self.b, self.c, self.basis, self.x, self.y, self.s = A, b, c, basis, x, y, s
        self.X, self.S, self.r = self.matrix(x), self.matrix(s), basis.shape[1]
        self.mu, half = x @ s / self.r, power(self.X, 0.5)
        W = half @ power(half @ self.S @ half, -0.5) @ half
        self.P = {"nt": power(W, -0.5), "hkm": power(self.S, 0.5), "aho": np.eye(self.r)}[direction]

    def matrix(self, v):
        return np.tensordot(v, self.basis, 1)

    def symmetrised(self, M):
        """Zhang's operator, as a stored vector."""
        return np.tensordot(self.basis, self.P @ M @ np.linalg.inv(self.P))

    def newton(self, sigma, reduce=1, second_order=None):
        A, (m, n), Z = self.A, self.A.shape, np.zeros
        E = np.array([self.symmetrised(B @ self.S) for B in self.basis]).T
        F = np.array([self.symmetrised(self.X @ B) for B in self.basis]).T
        K = np.block([[A, Z((m, m + n))], [Z((n, n)), A.T, np.eye(n)], [E, Z((n, m)), F]])
        target = sigma * self.mu * np.eye(self.r) - self.X @ self.S
        if second_order is not None:
            target -= self.matrix(second_order[0]) @ self.matrix(second_order[2])
        residuals = np.r_[self.b - A @ self.x, self.c - A.T @ self.y - self.s]
        rhs = np.r_[reduce * residuals, self.symmetrised(target)]
        return np.split(np.linalg.solve(K, rhs), [n, n + m])

    def boundary(self, d):
        lowest = (eigh(self.matrix(v), M)[0][0] for v, M in ((d[0], self.X), (d[2], self.S)))
        return np.array([-1 / each if each < 0 else np.inf for each in lowest])

    def products(self, d=(0, 0, 0), alpha=0):
        X, S = self.matrix(self.x + alpha * d[0]), self.matrix(self.s + alpha * d[2])
        return np.linalg.eigvals(X @ S).real

    def centrality(self, *step):
        products = self.products(*step)
        return np.linalg.norm(products / products.mean() - 1)

    def longest(self, d, holds):
        low, high = 0, min(1, *self.boundary(d))
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if holds(middle) else (low, middle)
        return low

    def moved(self, d, primal, dual=None):
        dual = primal if dual is None else dual
        return np.r_[self.x + primal * d[0], self.y + dual * d[1], self.s + dual * d[2]]

    def centred(self):
        d = self.newton(1, reduce=0)
        return self.moved(d, min(1, *(0.9 * self.boundary(d))))


def short_step(at, memory, theta=0.3, delta=0.3):
    if at.centrality() > delta:
        return at.centred()
    sigma = 1 - theta / np.sqrt(at.r)
    d = at.newton(sigma, reduce=1 - sigma)
    return at.moved(d, 1 if min(at.boundary(d)) > 1 else 0.9 * min(at.boundary(d)))


def long_step(at, memory, sigma=0.2, gamma=0.1):
    d, gamma = at.newton(sigma), min(gamma, at.products().min() / at.mu)

    def holds(alpha):
        products = at.products(d, alpha)
        mu = products.mean()
        return products.min() >= gamma * mu and 1 - alpha <= mu / at.mu <= 1 - alpha / 100

    return at.moved(d, at.longest(d, holds))


def mty(at, memory, beta=0.25):
    if memory.pop("predicted", False):
        return at.moved(at.newton(1, reduce=0), 1)
    if at.centrality() > beta:
        return at.centred()
    d, memory["predicted"] = at.newton(0), True
    return at.moved(d, at.longest(d, lambda alpha: at.centrality(d, alpha) <= 2 * beta))


def mehrotra(at, memory, power=3, fraction=0.95):
    affine = at.newton(0)
    primal, dual = np.minimum(1, at.boundary(affine))
    predicted = (at.x + primal * affine[0]) @ (at.s + dual * affine[2]) / at.r
    d = at.newton((predicted / at.mu) ** power, second_order=affine)
    return at.moved(d, *np.minimum(1, fraction * at.boundary(d)))


METHODS = {"short-step": short_step, "long-step": long_step, "mty": mty, "mehrotra": mehrotra}
