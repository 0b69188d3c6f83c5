"""Instances whose interior point, optimum and optimal partition are known."""

from qipm.generators.draws import random_orthogonal, random_psd
from qipm.generators.driver import generate

__all__ = ["generate", "random_orthogonal", "random_psd"]
