"""The commands for solvers in other languages: `qipm score` and `qipm suite`."""

import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

import qipm
from qipm.cli.instances import Relax, refuse_overwriting
from qipm.cli.solving import check_output, json_text, save_trace
from qipm.cli.text import option, print_table
from qipm.errors import InputError, QipmError

MEANINGS = {
    "wrong": "its claim is false",
    "bad_point": "its point or ray misses the tolerance by more than a factor of 100",
    "solved": "it is right",
    "right": "it has the right value, but does not claim it",
}


def _stated(instance: Path, solution: Path, reader: str | None, relax: bool) -> Any:
    """A program cannot have read an .npz file, so it read the text format that suits it."""
    from qipm.experiments.foreign import readers
    from qipm.experiments.foreign.stated import SUFFIXES, Stated
    from qipm.formats.files import read_text

    stated = Stated.read(instance, relax=relax)
    if stated.name != "native":
        return stated
    name = readers.WRITTEN_FOR.get(reader or readers.recognised(read_text(solution)))
    with tempfile.TemporaryDirectory() as folder:
        return (
            Stated.written(stated.instance, Path(folder, f"a{SUFFIXES[name]}")) if name else stated
        )


def score(
    instance: Annotated[Path, typer.Argument(help="The file that the solver read.")],
    solution: Annotated[Path, typer.Argument(help="What it wrote.")],
    reader: Annotated[
        str | None, option("json, csdp, sdpa, glpk, highs or module:name; by default, by the text.")
    ] = None,
    status: Annotated[str | None, option("Its claim, where the file has none, as CSDP's.")] = None,
    tol: Annotated[float, option("The tolerance that it was given (1e-8).")] = 1e-8,
    relax: Relax = False,
    trace_file: Annotated[Path | None, option("Write its iterates' trace: .csv, .parquet.")] = None,
    plot: Annotated[Path | None, option("Draw them in this .png, .svg or .pdf.")] = None,
    as_json: Annotated[bool, option("Print one JSON object.", "--json")] = False,
) -> None:
    """Judge any solver's answer against the data, and against the truth where that is known.

    \b
    Example:
      qipm score suite/sdpa/sdo-T-2.dat-s answer.sol
    """
    from qipm.experiments.output.tables import cell
    from qipm.experiments.score import Truth, judge
    from qipm.utils import arguments
    from qipm.utils.plugins import search_path

    outputs = {name: v for name, v in (("trace_file", trace_file), ("plot", plot)) if v}
    for name, path in outputs.items():
        check_output(name, path)
        refuse_overwriting(solution, path)
    stated = _stated(instance, solution, reader, relax)
    try:
        with search_path(Path.cwd()):
            found = {**stated.solution(solution, reader), **({"status": status} if status else {})}
        if isinstance(found.get("iterates"), list) and found["iterates"] and "x" not in found:
            last = found["iterates"][-1]  # which is then the answer
            found = {
                "status": "optimal",
                **(last if isinstance(last, dict) else {"x": last}),
                **found,
            }
        answer = stated.answer(found)
        trace = (
            qipm.measure(stated.instance, found["iterates"], name=solution.stem)
            if found.get("iterates")
            else None
        )
    except QipmError as error:
        raise InputError(f"{solution}: {str(error).removeprefix(f'{solution}: ')}") from None
    if outputs and trace is None:
        raise InputError(f"{solution} has no iterates, so there is no trace to write or to draw")
    truth = Truth.of(stated.instance)
    result = judge(stated.instance, answer, arguments.number("tol", tol, 0, 1), truth)
    if trace_file:
        save_trace(trace, trace_file)
    if plot:
        qipm.plot(trace, plot)
    row = {**vars(result), "known_status": truth.status, "known_objective": truth.objective}
    if as_json:
        print(json_text(row | {"message": answer.message, "iterations": answer.iterations}))
    else:
        shown = {name: cell(value) for name, value in row.items()}
        shown |= {k: f"{row[k]:.12g}" for k in ("objective", "known_objective") if shown[k] != "–"}
        print_table(("measure", "value"), [each for each in shown.items() if each[1] != "–"])
        verdict = next((v for name, v in MEANINGS.items() if row[name]), "it is inconclusive")
        notes = [f"Verdict: {verdict}.", answer.message and f"Note: {answer.message}."]
        if truth.status is None:
            notes.append("No true answer is known for this file, so only its own evidence counts.")
        print("", *filter(None, notes), sep="\n")
    raise typer.Exit(0 if result.solved else 1)


def suite(
    out: Annotated[Path, option("The folder for the files.", "--out", "-o")] = Path("qipm-suite"),
    version: Annotated[int | None, option("The suite's version; by default the latest.")] = None,
) -> None:
    """Write the test suite: small problems with known answers, graded by hardness.

    \b
    Example:
      qipm suite --out suite
    """
    files = qipm.write_suite(out, version=version)
    print(f"Wrote {len(files)} problems to {out}; its README.md says what they are.")
    print(f'To test a solver:  qipm benchmark {out} --command "./mine {{problem}} {{solution}}"')
