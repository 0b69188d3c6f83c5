"""Instances whose interior point, optimum and optimal partition are known."""

from qipm.generators.draws import random_orthogonal, random_psd
from qipm.generators.driver import generate
from qipm.generators.families import family
from qipm.generators.perturbation import perturb

__all__ = ["family", "generate", "perturb", "random_orthogonal", "random_psd"]
