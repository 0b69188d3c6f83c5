"""Reading a real state out: by sampling, or coherently, in a number of uses that grows as 1/δ."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from qipm.utils.linalg import Array, norm

KINDS = ("sampling", "coherent")
SHOTS_PER_ENTRY = 20  # of each circuit, in each stage of the coherent read-out
SPARE_ENTRIES = 10  # as the error of a short state scatters more
ROUGH = 1.3 / math.sqrt(2 * SHOTS_PER_ENTRY)  # a bound on the error that this leaves
GROWTH = 2.4  # of that error, as a stage's amplification is undone

# Counts of successes by index: one row or, with a reference, one for each sign.
Counter: TypeAlias = Callable[[Array | None], Array]


def outcome_probabilities(state: Array, reference: Array | None) -> Array:
    """What the noiseless measured circuits give, from the post-selected amplitudes."""
    if reference is None:
        return np.abs(state[None]) ** 2
    unit = reference / norm(reference)
    return np.abs(np.array([state + unit, state - unit])) ** 2 / 4


def drawing(state: Array, shots: int, rng: np.random.Generator) -> Counter:
    def draw(reference: Array | None) -> Array:
        p = outcome_probabilities(state, reference)
        cells = np.r_[p.ravel() / max(1, p.sum()), 0]  # the last cell takes the failures
        return rng.multinomial(shots, cells)[:-1].reshape(p.shape)

    return draw


def sampled(count: Counter, shots: int) -> tuple[Array, int]:
    """Magnitudes by measuring, then signs by interfering with them; and the circuits used."""
    magnitudes = np.sqrt(count(None)[0] / shots)
    if not magnitudes.any():
        return magnitudes, 1
    together, apart = count(magnitudes)
    return np.where(together >= apart, magnitudes, -magnitudes), 2


def stages(size: int, successes: float) -> list[int] | None:
    """The uses of the state in one shot of each stage, to be as accurate as sampling with so many
    `successes` of each circuit. None if that takes no more uses.

    The last stage is no longer than it must be.
    """
    accuracy, bound, lengths = math.sqrt(size / successes) / 2, ROUGH, [1]
    enough = math.ceil(GROWTH * ROUGH / accuracy) if accuracy < ROUGH else 1
    while lengths[-1] < enough:
        longest = math.floor(2 / bound)
        lengths.append(min(longest - 1 + longest % 2, enough + 1 - enough % 2))
        bound = GROWTH * ROUGH / lengths[-1]
    return lengths if uses(size, lengths) < 2 * successes else None


def _stage_shots(size: int) -> int:
    return SHOTS_PER_ENTRY * (size + SPARE_ENTRIES)


def shots_of(size: int, lengths: list[int]) -> int:
    return 2 * _stage_shots(size) * len(lengths)


def uses(size: int, lengths: list[int]) -> float:
    return 2.0 * _stage_shots(size) * sum(lengths)


def coherent(state: Array, lengths: list[int], rng: np.random.Generator) -> Array:
    """An estimate of a state of length 1, emulated from exact probabilities.

    A stage prepares half the difference from the estimate so far, amplifies it and samples that.
    """
    shots = _stage_shots(len(state))
    estimate = sampled(drawing(state, shots, rng), shots)[0]
    for length in lengths[1:]:
        estimate = estimate / max(1.0, norm(estimate))
        half = (state - estimate) / 2
        amplified = half * (math.sin(length * math.asin(min(1.0, norm(half)))) / (norm(half) or 1))
        seen = sampled(drawing(amplified, shots, rng), shots)[0]
        estimate += seen * (
            2 * math.sin(math.asin(min(1.0, norm(seen))) / length) / (norm(seen) or 1)
        )
    return estimate
