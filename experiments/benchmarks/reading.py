"""The MPS and LP readers beside HiGHS's, on files that HiGHS writes."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from qipm.experiments.benchmarks.measuring import Figure, at_most, isolated
from qipm.experiments.solvers import installed
from qipm.formats import read
from qipm.utils.memory import Peak

SIZES = (10**5, 10**6, 10**7)
PER_COLUMN = 10
RATIO = 3


def _write(path: str, entries: int) -> None:
    """Twice as many columns as rows, half of them bounded, and numbers of full length."""
    import highspy

    rng, lp, solver = np.random.default_rng(0), highspy.HighsLp(), highspy.Highs()
    n = entries // PER_COLUMN
    places = rng.integers(m := n // 2, size=entries), np.arange(entries) // PER_COLUMN
    A = sp.csc_array((rng.normal(size=entries), places), shape=(m, n))
    lp.num_row_, lp.num_col_, lp.col_cost_ = m, n, rng.normal(size=n)
    lp.col_lower_, lp.col_upper_ = np.zeros(n), np.where(np.arange(n) % 2, rng.random(n), np.inf)
    lp.row_lower_, lp.row_upper_ = np.full(m, -np.inf), rng.normal(size=m)
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    solver.setOptionValue("output_flag", False)
    solver.passModel(lp)
    solver.writeModel(path)


def _reading(path: str, small: str, ours: bool) -> list[float]:
    """Seconds and megabytes, once a small file has loaded the reader."""
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    reader = read if ours else solver.readModel
    reader(small)
    peak, start = Peak(), time.perf_counter()
    reader(path)
    return [time.perf_counter() - start, peak.megabytes]


def reading() -> Iterator[Figure]:
    if "highs" not in installed():
        yield Figure("reading files", "not measured, as HiGHS is not installed")
        return
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("mps", "lp"):
            path, small = (str(Path(folder, f"{name}.{suffix}")) for name in ("large", "small"))
            _write(small, 100)
            for entries in SIZES:
                isolated(_write, path, entries)
                measure, turns = partial(isolated, _reading, path, small), 1 + 2 * (entries < 10**7)
                found = [[measure(ours)[0] for ours in (True, False)] for _ in range(turns)]
                for unit, (ours, theirs) in zip(("s", "MB"), np.min(found, axis=0).T):
                    work = f"{suffix.upper()}, {entries:,} entries: {unit} over HiGHS's"
                    yield at_most(work, ours / theirs, RATIO, detail=f"{ours:.4g} {unit}")
