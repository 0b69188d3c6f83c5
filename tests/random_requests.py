"""Random requests to `generate`, and which pairs of controls contradict each other."""

import itertools

import numpy as np

SIZES = {
    "lo": {"m": 12, "n": 28},
    "soco": {"m": 12, "cones": [4, 3, 5, 4, 3, 4, 5]},
    "sdo": {"m": 14, "n": 7},
    "mixed": {"m": 12, "blocks": [("soc", 4), ("nonneg", 8), ("psd", 5)]},
}
PARTITIONS = {
    "lo": [{"B": 4}, {"B": 10}, {"B": 20}],
    "soco": [{"R": 2, "T1": 1}, {"R": 2, "T2": 1, "T3": 1}, {"B": 5, "R": 1}, {"N": 5, "R": 1}],
    "sdo": [{"T": 1}, {"T": 2}, {"B": 1}, {"B": 6}],
    "mixed": [{"T": 1}, {"R": 1, "B": 3}],
}
VALUES = {
    "independent": [True],
    "exact": [True],
    "known": ["optimal"],
    "cond": [1, 1e3, 1e6, 1e10],
    "spectrum": ["linear", "one_small"],
    "density": [0.3, 0.5],
    "distribution": ["normal", "uniform", "sign", "integer"],
    **{f"norm_{part}": [0.01, 30] for part in "abcxs"},
    "spread": [10, 1e4],
    "degeneracy": ["unique", "primal", "dual", "both"],
    "mu": [1e-2, 1e3],
    "centrality": [0.3, 1.5],
    "row_scale": [1e4],
    "column_scale": [1e4],
    "redundant_rows": [3],
    "inactive_bound": [1e5],
    "interior_width": [1e-2],
}
CHANGES = ("row_scale", "column_scale", "redundant_rows", "inactive_bound", "interior_width")
CONTRADICTORY = [
    (("cond", "spectrum"), ("distribution", *CHANGES)),
    (("norm_a",), ("distribution",)),
    (("known",), ("mu", "centrality")),
    (("norm_x", "spread"), ("inactive_bound", "interior_width")),
]


def contradictory(names):
    pairs = (pair for these, those in CONTRADICTORY for pair in itertools.product(these, those))
    return any(set(pair) <= set(names) for pair in pairs)


def request(seed, count, **fixed):
    """With so many controls, besides the `fixed` ones."""
    rng = np.random.default_rng(seed)
    kind = list(SIZES)[seed % len(SIZES)]
    values = {**VALUES, "partition": PARTITIONS[kind]}
    if kind == "sdo":
        values |= {"singularity_degree": [2, 3], "psd_method": ["gram"], "shared_frame": [False]}
    while contradictory([*(names := rng.choice(list(values), count, replace=False)), *fixed]):
        pass
    drawn = {str(name): values[name][rng.integers(len(values[name]))] for name in names}
    return {"kind": kind, **SIZES[kind], **drawn, **fixed, "seed": seed}
