"""The commands that run studies and benchmarks."""

import re
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import qipm
from qipm.cli.text import items, option, print_table, table
from qipm.errors import InputError

NOTE_WIDTH, MOST_CHANGES, LONGEST = 96, 20, 80
Out = Annotated[Path | None, option("The folder for the results.", "--out", "-o")]
FailOn = Annotated[
    str | None, option("Exit with 1 on: wrong, bad_point, crash, inconclusive or any; with commas.")
]
Baseline = Annotated[Path | None, option("Saved results, whose failures --fail-on does not count.")]
Fresh = Annotated[bool, option("Make every run again.", "--fresh")]
Commands = Annotated[list[str] | None, option('A program, like "csdp {problem} {solution}".')]
Format = Annotated[str | None, option("What it reads: mps, lp, dat-s, cbf or mat.", "--format")]
Solution = Annotated[
    str | None, option("What it writes: json, csdp, sdpa, glpk, highs or module:name.")
]
Depends = Annotated[list[str] | None, option("A file that it needs; or several.")]
Solvers = Annotated[
    list[str] | None, option("A whole solver table, like backend=cg,tol=1e-6; or several.")
]
Workers = Annotated[int | None, option("Local processes; by default one for each core.")]


def _show(frame: Any) -> None:
    from qipm.experiments.output.tables import cell

    print_table(frame.columns, (map(cell, row) for row in frame.itertuples(index=False)))


def _summarise(result: Any) -> None:
    from qipm.experiments.analysis.medians import joined
    from qipm.experiments.output.report import by_axes
    from qipm.experiments.output.tables import for_reading, intervals_note, note

    _show(for_reading(result.summary))
    print(f"\n{textwrap.fill(note(result.summary), NOTE_WIDTH)}")
    if result.by_group is not None:
        print("\nMedians by group:")
        _show(result.by_group)
    if (along := by_axes(result)) is not None:
        print()
        _show(joined(along))
        print(textwrap.fill(intervals_note(joined(along)), NOTE_WIDTH))
    for fault in result.faults:
        print(f"\n{fault}.")


def _show_differences(repeats: dict[str, Any]) -> None:
    print(f"\nAgainst {repeats['folder']}, leaving times aside:")
    print("\n".join(f"  {sentence}" for sentence in repeats["sentences"]))
    if rows := repeats["rows"]:
        print()
        print_table(rows[0], (map(str, row.values()) for row in rows[:MOST_CHANGES]))
    if len(rows) > MOST_CHANGES:
        print(f"The report has all {len(rows)} changes.")


def _show_figures(name: str, figures: Iterable[Any]) -> None:
    verdicts = {True: "met", False: "MISSED", None: ""}
    print()
    print_table((name, "measured", "target", ""), [(*f[:3], verdicts[f.met]) for f in figures])


def _conclude(result: Any) -> None:
    broken = result.runs[result.runs["status"].isin(["error", "crashed"])]
    if len(broken):
        print(f"\n{len(broken)} runs failed. The first: {broken['message'].iloc[0]}")
    print(f"\nReport: {result.folder / 'report.html'}")


def _own_solvers(
    tables: list[str] | None, commands: list[str] | None, **of_commands: Any
) -> list[dict[str, Any]]:
    given = {name: value for name, value in of_commands.items() if value}
    if given and not commands:
        raise InputError(f"--{next(iter(given))} goes with --command")
    found = [table("--solver", [each]) or {} for each in tables or ()]
    return found + [{"command": each, **given} for each in commands or ()]


def _verdict(failures: Any, gate: Any) -> bool:
    """Whether the gate is closed."""
    if gate.kinds:
        print(f"\n{len(failures)} failures count" + (":" if len(failures) else "."))
    if len(failures):
        _show(failures.head(MOST_CHANGES).map(lambda v: v[:LONGEST] if isinstance(v, str) else v))
    return bool(len(failures))


DEMO_QUESTION = (
    "Does an interior-point method reach the optimum whichever linear solver computes its steps? "
    "qipm generates three problems whose optimum is known, and solves each with four solvers."
)
DEMO_TERMS = """\
  LO, SOCO, SDO  a linear, a second-order cone and a semidefinite program
  backend        the linear solver: a Cholesky or LU factorisation, conjugate gradients (cg),
                 or a simulated quantum circuit (hhl), which needs so many qubits
  system         the form of the equations that it gets. hhl needs a well-conditioned one, which
                 is oss with another search direction; lu gets the same, to compare like with like
  distance       from the last iterate to the known optimum, relative to its size. On SOCO and
                 SDO it depends on the search direction, so compare runs with the same system"""


def _demo_answer(runs: Any) -> str:
    if not runs["solved"].all():
        return f"No: only {runs['solved'].sum()} of the {len(runs)} runs reached the known optimum."
    iterations, distance = runs["iterations"].max(), runs["distance_to_optimum"].max()
    return (
        f"Yes: all {len(runs)} runs reached the known optimal value in at most {iterations:.0f} "
        f"iterations, and ended within {distance:.1e} of the optimal point."
    )


def demo(out: Out = None) -> None:
    """Compare direct, iterative and quantum backends.

    \b
    Example:
      qipm demo --out qipm-demo
    """
    print(textwrap.fill(DEMO_QUESTION, NOTE_WIDTH), end="\n\n")
    result = qipm.run_study("demo", out or "qipm-demo", retry=True)
    runs, names = result.runs, {"distance_to_optimum": "distance"}
    columns = ["instance", "backend", "system", "status", "iterations", *names, "qubits"]
    _show(runs.reindex(columns=columns).rename(columns=names))
    print(f"\n{textwrap.fill(_demo_answer(runs), NOTE_WIDTH)}\n\n{DEMO_TERMS}")
    _conclude(result)
    raise typer.Exit(0 if runs["solved"].all() else 1)


def run(
    study: Annotated[
        str | None, typer.Argument(help="A TOML file, a bundled study's name, or a study's folder.")
    ] = None,
    out: Out = None,
    files: Annotated[
        list[str] | None, option("Add these files: a path, or a quoted pattern.")
    ] = None,
    workers: Workers = None,
    scheduler: Annotated[str | None, option("The address of a Dask scheduler.")] = None,
    retry: Annotated[bool, option("Repeat runs that raised or crashed.", "--retry")] = False,
    fresh: Fresh = False,
    fail_on: FailOn = None,
    baseline: Baseline = None,
    dry_run: Annotated[bool, option("Check the study and list its runs.", "--dry-run")] = False,
    listing: Annotated[bool, option("List the bundled studies.", "--list")] = False,
) -> None:
    """Run a study, or go on with one. Results go to results/NAME by default.

    A study's folder is repeated from its own copies of the inputs, and compared with the new one.

    \b
    Examples:
      qipm run --list
      qipm run conditioning --out results/conditioning
      qipm run results/conditioning --out again
    """
    from qipm.experiments.execution.progress import tally
    from qipm.experiments.execution.runner import is_study_folder, opened
    from qipm.experiments.gate import Gate
    from qipm.experiments.spec.study import bundled

    if listing or study is None:
        return print_table(("study", "question"), bundled().items())
    gate = Gate(items(fail_on), baseline)
    with opened(study, files or ()) as source:
        runs = source.runs() if dry_run else []
    if dry_run:
        shown = ("instance", "solver", "seed")
        print_table(shown, ([str(each.cells[name]) for name in shown] for each in runs))
        return print(f"\n{len(runs)} runs")
    if out is None and is_study_folder(study):
        raise InputError(
            f"{study} is a study's folder; name a new one with --out, or itself to go on"
        )
    out = out or Path("results") / re.sub(r"[^\w-]+", "-", source.name)
    try:
        result = qipm.run_study(
            study,
            out,
            files=files or (),
            workers=workers,
            scheduler=scheduler,
            retry=retry,
            fresh=fresh,
        )
    except KeyboardInterrupt:
        print("Stopped. Finished runs are stored, and the same command goes on.", file=sys.stderr)
        raise
    _summarise(result)
    if result.differences:
        _show_differences(result.description["repeats"])
    print(f"\n{tally(result.new, result.reused)}.")
    _conclude(result)
    raise typer.Exit(int(_verdict(gate.among_runs(result.runs), gate)))


def report(
    folder: Annotated[Path, typer.Argument(help="A study's folder, finished or not.")],
    formats: Annotated[str | None, option("Also save figures as svg, pdf or svg,pdf.")] = None,
    width: Annotated[float | None, option("Of figures and tables, in inches, like 3.4.")] = None,
) -> None:
    """Rebuild a study's tables, figures and report.html.

    \b
    Example:
      qipm report results/conditioning --width 3.4
    """
    from qipm.experiments.output.report import write_report
    from qipm.experiments.paper import checked_width
    from qipm.utils.arguments import choice

    kinds = [choice("figure format", kind, ("png", "svg", "pdf")) for kind in items(formats) or ()]
    write_report(
        result := qipm.load_study(folder), kinds, None if width is None else checked_width(width)
    )
    _summarise(result)
    _conclude(result)


def stress(
    out: Annotated[Path, option("The folder for the results.", "--out", "-o")] = Path("stress"),
    peer: Annotated[
        list[str] | None, option("qipm (the default), a peer or module:name; several with commas.")
    ] = None,
    solver: Solvers = None,
    command: Commands = None,
    given_as: Format = None,
    solution: Solution = None,
    depends: Depends = None,
    tol: Annotated[
        float | None, option("The tolerance for all; by default each one's own.")
    ] = None,
    kinds: Annotated[str | None, option("lo, soco, sdo; by default all that it takes.")] = None,
    axes: Annotated[str | None, option("Like cond,spread; by default all.")] = None,
    seeds: Annotated[int, option("Instances at each level (3).")] = 3,
    time_limit: Annotated[float, option("Seconds for each run (2).")] = 2,
    workers: Workers = None,
    scheduler: Annotated[str | None, option("The address of a Dask scheduler.")] = None,
    fresh: Fresh = False,
    fail_on: FailOn = None,
    baseline: Baseline = None,
) -> None:
    """Find where a solver breaks, and save small instances that show it.

    \b
    Example:
      qipm stress --peer clarabel --kinds lo,sdo --axes cond,spread --out stress
      qipm stress --command "csdp {problem} {solution}" --fail-on wrong,crash
    """
    from qipm.experiments.gate import Gate
    from qipm.experiments.stress.axes import KINDS

    gate = Gate(items(fail_on), baseline, of_limits=True)
    names = [name.strip() for each in peer or () for name in each.split(",")]
    solvers: list[Any] = [{} if name == "qipm" else {"peer": name} for name in names]
    solvers += _own_solvers(solver, command, format=given_as, solution=solution, depends=depends)
    solvers = [each if tol is None else {"tol": tol, **each} for each in solvers or [{}]]
    options: dict[str, Any] = {
        "kinds": items(kinds) or (KINDS if fail_on else None),  # a gate leaves no kind out
        "axes": items(axes),
        "seeds": seeds,
        "fresh": fresh,
    }
    limits = qipm.stress(
        solvers, out, **options, time_limit=time_limit, workers=workers, scheduler=scheduler
    )
    if len(failures := limits[limits["failure"].notna()]):
        _show(failures.drop(columns="file"))
        print(f"\nInstances that show these are in {out / 'failures'}.")
    print(f"{len(limits) - len(failures)} searches found no failure.")
    print(f"\nReport: {out / 'report.html'}")
    raise typer.Exit(int(_verdict(gate.among_limits(limits), gate)))


def benchmark(
    folder: Annotated[
        Path | None,
        typer.Argument(help="Has an optima.csv, or subfolders do. Or a .py file of CVXPY models."),
    ] = None,
    suite: Annotated[
        str | None,
        option(
            "dense, scaling, reading, generators, studies, quantum, precision, partition, pictures."
        ),
    ] = None,
    out: Out = None,
    peers: Annotated[
        str | None,
        option("Like highs,clarabel, or all, or none. By default, those that suit the files."),
    ] = None,
    time_limit: Annotated[float, option("Seconds for each run (60).")] = 60,
    workers: Annotated[int, option("Processes (1); more disturb each other's times.")] = 1,
    cholmod: Annotated[bool, option("Also run qipm with CHOLMOD.", "--cholmod")] = False,
    solver: Solvers = None,
    command: Commands = None,
    given_as: Format = None,
    solution: Solution = None,
    depends: Depends = None,
    fresh: Fresh = False,
    fail_on: FailOn = None,
    baseline: Baseline = None,
) -> None:
    """Measure qipm beside its peers, on files or a suite.

    \b
    Examples:
      qipm benchmark netlib --out results/netlib
      qipm benchmark suite --command "./mine {problem} {solution}" --fail-on wrong,crash
      qipm benchmark --suite dense
    """
    from qipm.experiments.benchmarks import SUITES, cvxpy_models, optima, speed
    from qipm.experiments.gate import Gate
    from qipm.experiments.solvers import installed
    from qipm.utils.arguments import choice

    suites = [choice("suite", name, SUITES) for name in items(suite) or ()]
    if folder is None and not suites:
        raise InputError("name a folder that has an optima.csv, or a --suite")
    if folder is not None and folder.suffix == ".py":
        _show_figures(folder.stem, cvxpy_models.compare(folder, time_limit))
        folder = None
    rivals = {"all": installed(), "none": []}.get(peers or "", items(peers))
    own = _own_solvers(solver, command, format=given_as, solution=solution, depends=depends)
    gate, closed, folders = (
        Gate(items(fail_on), None),
        False,
        optima.folders(folder) if folder else [],
    )
    for each in folders:
        nested = baseline is not None and baseline.is_dir() and not (baseline / "runs.csv").exists()
        gate = Gate(
            items(fail_on), baseline / each.resolve().name if baseline and nested else baseline
        )
        place = out if out and each == folder else (out or Path("results")) / each.resolve().name
        result = speed.folder_study(each, place, rivals, time_limit, workers, cholmod, own, fresh)
        print(f"\n{each}")
        _show(speed.comparison(result))
        _conclude(result)
        names = list(result.runs["solver"].unique())  # qipm, then the peers, then the user's own
        tested = (
            [v for v in names[1 + cholmod :] if v not in (rivals or ())]
            if own
            else rivals or names[:1]
        )
        closed |= _verdict(gate.among_runs(result.runs, tested), gate)
    for name in suites:
        _show_figures(name, SUITES[name]())
    raise typer.Exit(int(closed))
