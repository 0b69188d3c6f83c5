"""The polynomial that QSVT uses for 1/x, and its phase factors."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from qipm.utils.linalg import Array

PEAK = 0.9  # below 1, so that the phase factors are well conditioned
ORIGIN = 1e-15  # nearer to zero, the polynomial is zero to rounding
PEAK_FROM, PEAK_SAMPLES = 0.05, 2000  # the peak lies beyond this over the degree
OVERSAMPLING, LEAST_BITS = 24, 11  # of the Fourier grid, for phase factors good to 1e-10


def degree_for(kappa: float, accuracy: float) -> int:
    """The least odd degree with |1 − x·p(x)| ≤ accuracy on [1/κ, 1]: about κ·ln(2/accuracy)."""
    return 2 * math.ceil(math.acosh(1 / accuracy) / (2 * math.atanh(1 / kappa))) - 1


def inverse(x: Array, kappa: float, degree: int) -> Array:
    """(1 − T_k(y(x))/T_k(y(0)))/x, of degree 2k − 1; y = (1 + a² − 2x²)/(1 − a²), a = 1/κ."""
    a, twice = 1 / kappa, degree + 1
    t = (x - a) * (x + a) / (1 - a * a)
    top = twice * math.atanh(a)
    # Written with half angles and without overflow, for any degree.
    inner = twice * np.arcsinh(np.sqrt(np.maximum(-t, 0)))
    outer = np.cos(twice * np.arcsin(np.sqrt(np.clip(t, 0, 1))))
    ratio = np.where(t < 0, np.exp(inner - top) + np.exp(-inner - top), 2 * outer * math.exp(-top))
    return (1 - ratio / (1 + math.exp(-2 * top))) / np.where(np.abs(x) < ORIGIN, np.inf, x)


@lru_cache(maxsize=256)
def normalisation(kappa: float, degree: int) -> float:
    """The factor that brings the polynomial's largest value to PEAK."""
    x = np.geomspace(PEAK_FROM / degree, 1, PEAK_SAMPLES)
    return PEAK / float(inverse(x, kappa, degree).max())


@lru_cache(maxsize=64)
def phases(kappa: float, degree: int) -> Array:
    return phases_of(lambda x: normalisation(kappa, degree) * inverse(x, kappa, degree), degree)


def phases_of(polynomial: Callable[[Array], Array], degree: int) -> Array:
    """Angles ψ with ⟨0|R(ψ₀)·D·R(ψ₁)·…·D·R(ψ_d)|1⟩ = f(cos θ), where D = diag(e^iθ, e^−iθ).

    R(ψ) = [[cos ψ, sin ψ], [−sin ψ, cos ψ]]. The product is a nonlinear Fourier transform with
    entries a and b, where b is known. Weiss's step finds the outer a with |a|² + |b|² = 1, and
    stripping one layer at a time gives the angles.
    """
    size = 1 << max(LEAST_BITS, (OVERSAMPLING * degree).bit_length())
    theta = np.pi * np.arange(size) / size
    f = polynomial(np.cos(theta))
    b = np.fft.fft(f * np.exp(1j * degree * theta))[: degree + 1].real / size
    logarithm = np.fft.fft(np.log1p(-f * f)) / size
    logarithm[0] /= 2
    logarithm[size // 2 :] = 0
    a = np.fft.fft(np.exp(np.fft.ifft(logarithm) * size))[: degree + 1].real / size
    angles = np.empty(degree + 1)
    for k in range(degree + 1):
        angles[k] = math.atan2(b[0], a[0])
        cos, sin = math.cos(angles[k]), math.sin(angles[k])
        a, b = (cos * a + sin * b)[:-1], (cos * b - sin * a)[1:]
    return angles
