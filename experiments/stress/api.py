"""`stress`: search, shrink, save and report."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from qipm.errors import InputError
from qipm.experiments.execution.progress import say, tally
from qipm.experiments.output import tables
from qipm.experiments.output.figures import Drawn
from qipm.experiments.output.report import render, shown
from qipm.experiments.solvers import solver_of
from qipm.experiments.spec import grid
from qipm.experiments.stress.axes import AXES, KINDS
from qipm.experiments.stress.chart import chart
from qipm.experiments.stress.saving import save
from qipm.experiments.stress.search import Search, limit
from qipm.formats.files import write_file
from qipm.utils import arguments
from qipm.utils.plugins import search_path

COLUMNS = ["solver", "kind", "axis", "holds_to", "fails_at", "failure", "file"]
CAPTION = (
    "Each cell is one level, with the worst outcome over {} seeds. A search ends soon after its "
    "first wrong answer. A level does not count if its truth is not proved finely enough, or if "
    "a peer has failed beyond a limit that it documents."
)


def _names(name: str, given: Any, known: Sequence[str]) -> list[str]:
    given = known if given is None else given.split(",") if isinstance(given, str) else given
    if not isinstance(given, list | tuple) or not given:
        raise InputError(f"give a list of at least one {name}, from: {', '.join(known)}")
    return list(dict.fromkeys(arguments.spelled(name, each, known) for each in given))


def _solvers(given: Any) -> dict[str, dict[str, Any]]:
    """By label. A name or a function stands for the table with that `peer`."""
    listed = given if isinstance(given, list | tuple) else [given]
    whole = [v if isinstance(v, Mapping) else {} if v == "qipm" else {"peer": v} for v in listed]
    points = [point for table in whole for point in grid.expand(table)]
    names = (grid.labels([each], "qipm")[0] if "command" in each else "qipm" for each in points)
    named = [
        {"label": str(grid.flatten(v).get("peer", name)), **v} for v, name in zip(points, names)
    ]
    with search_path(Path.cwd()):
        for each in named:
            solver_of(each).check([None])
    if not named:
        raise InputError("give at least one solver")
    return dict(zip(grid.labels(named, "qipm"), named))


def _limits(label: str, search: Search, runs: pd.DataFrame, out: Path, place: str) -> pd.DataFrame:
    """A row for each axis, or for each way in which it fails there."""
    lines = {line: limit(own) for line, own in runs.groupby(["kind", "axis"], sort=False)}
    failures = [each for _, found in lines.values() for each in found]
    saved = (
        dict(zip(failures, save(search, failures, out / "failures" / place))) if failures else {}
    )
    rows = []
    for (kind, axis), (holds_to, found) in lines.items():
        head = {"solver": label, "kind": kind, "axis": axis, "holds_to": holds_to}
        rows += [] if found else [head]
        for case, failure in found:
            path, run = saved[case, failure]
            row = {"fails_at": case.level, "failure": failure}
            row |= {"file": path.relative_to(out).as_posix(), "recurs": run["outcome"] == failure}
            size = "–" if pd.isna(run["rows"]) else f"{run['rows']:.0f} × {run['variables']:.0f}"
            details = {"size": size, "claimed": run["claimed"], "error": run["objective_error"]}
            rows.append(head | row | details | {"message": run["message"]})
    return pd.DataFrame(rows)


def _report(out: Path, found: pd.DataFrame, runs: pd.DataFrame, seeds: int, **more: Any) -> None:
    wide, phone = (chart(runs, narrow=narrow) for narrow in (False, True))
    drawn = Drawn("limits", "How far each solver is right", CAPTION.format(seeds), wide, phone)
    counts = pd.crosstab(runs["solver"], runs["outcome"]).reindex(runs["solver"].unique())
    counts = counts.reindex(
        columns=["right", "inconclusive", "crash", "bad_point", "wrong", "unproved"], fill_value=0
    )
    page = render(
        "stress.html",
        chart=shown(drawn, out, ("pdf",)),
        counts=counts.rename(
            columns={"unproved": "do not count", "bad_point": "bad point"}
        ).reset_index(),
        failures=found[found["failure"].notna()],
        **more,
    )
    write_file(out / "report.html", page)


def stress(
    solver: Any,
    out: str | os.PathLike[str],
    *,
    kinds: Sequence[str] | None = None,
    axes: Sequence[str] | None = None,
    seeds: int = 3,
    time_limit: float = 2.0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    fresh: bool = False,
) -> pd.DataFrame:
    """Make instances harder, one property at a time, to find where a solver first fails.

    solver: "qipm", another solver's name such as "highs", your own function, a solver table as in a
        study, or a list of these.
    out: the folder for limits.csv, report.html, and a small instance that shows each failure.
    kinds: of "lo", "soco", "sdo" and "qo"; by default, all that the solver supports.
    axes: the properties to vary, such as "cond", "spread" or "degeneracy"; by default all.
    seeds: the number of instances at each level of an axis.
    time_limit: seconds for each run. The other arguments are as for `run_study`.

    Returns the table in limits.csv. For each solver, kind and axis, `holds_to` is the hardest level
    passed before any failure. If there is one, `fails_at`, `failure` and `file` describe it.

    >>> import qipm
    >>> limits = qipm.stress(
    ...     "qipm", "out", kinds=["lo"], axes=["degeneracy"], seeds=1, workers=1, progress=False
    ... )
    >>> limits[["kind", "axis", "holds_to"]].values.tolist()
    [['lo', 'degeneracy', 10]]
    """
    folder, seeds, solvers = Path(out), arguments.integer("seeds", seeds, 1), _solvers(solver)
    wanted, names = _names("kind", kinds, KINDS), _names("axis", axes, list(AXES))
    if not (lines := [(k, axis) for k in wanted for axis in names if k in AXES[axis].kinds]):
        raise InputError(f"none of the axes {names} applies to {wanted}")
    running = {"workers": workers, "scheduler": scheduler, "progress": progress, "fresh": fresh}
    found, searched, settings, places = [], [], [], set[str]()
    for label, table in solvers.items():
        place = re.sub(r"[^a-z0-9]+", "-", label.lower()).strip("-")[:60] or "solver"
        while place in places:
            place += "-again"
        places.add(place)
        with search_path(Path.cwd()):
            search = Search(table, folder / "studies" / place, time_limit, running)
        taken = [kind for kind in wanted if kind in solver_of(table).kinds]
        if kinds is None and taken:  # one that fails on every kind is searched, to show how
            held, taken = taken, search.supported(taken, seeds) or taken
            if progress and (left := [kind for kind in held if kind not in taken]):
                say(f"{label} fails on ordinary {', '.join(left)}, which is left out unless named")
        text = ", ".join(f"{k} = {v}" for k, v in grid.flatten(grid.without_label(table)).items())
        settings.append(
            {"solver": label, "settings": text or "defaults", "wrong beyond": search.allowed}
            | {"kinds": ", ".join(taken) or "none of these"}
        )
        if own := [line for line in lines if line[0] in taken]:
            searched.append(runs := search.along(own, seeds).assign(solver=label))
            found.append(_limits(label, search, runs, folder, place))
            search.gather()
            environments = search.result.description["environments"][-1:]
            if progress:
                say(f"{label}, {tally(search.new, len(search.keys) - search.new)}")
    if not found:
        raise InputError(f"no solver here takes these kinds and axes: {wanted}, {names}")
    whole = pd.concat(found, ignore_index=True)
    whole = whole.reindex(columns=list(dict.fromkeys([*COLUMNS, *whole.columns])))
    tables.to_csv(whole[COLUMNS], folder / "limits.csv")
    description = {"name": "stress", "environments": environments}
    runs = pd.concat(searched, ignore_index=True)
    _report(folder, whole, runs, seeds, solvers=pd.DataFrame(settings), description=description)
    return whole[COLUMNS]
