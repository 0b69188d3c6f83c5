"""The commands that solve one file: `qipm solve` and `qipm explore`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import qipm
from qipm.cli.instances import Relax, refuse_overwriting
from qipm.cli.text import items, option, table, value
from qipm.errors import InputError

Options = list[str] | None
OUTPUTS = {
    "solution": (".json",),
    "trace_file": (".csv", ".parquet"),
    "plot": (".png", ".svg", ".pdf"),
}


def json_text(value: Any, **layout: Any) -> str:
    """Strict JSON: NaN and infinity become null."""
    return json.dumps(
        json.loads(json.dumps(value, default=str), parse_constant=lambda _: None), **layout
    )


def _save(result: Any, name: str, path: Path) -> None:
    from qipm.formats.files import write_file

    if name == "solution":
        kind = "point" if result.certificate is None else "certificate"
        head = {"status": result.status, "objective": result.objective, "kind": kind}
        found = result.certificate or result.point
        if isinstance(found, qipm.Point):  # extended numbers go as text, which keeps their digits
            head["standard_form" if kind == "point" else "standard_form_ray"] = {
                k: v.tolist() for k, v in vars(found).items()
            }
        if result.proof is not None:
            head["proof"] = [step._asdict() for step in result.proof.steps]
        write_file(path, json_text({**head, **vars(result.solution)}, indent=1) + "\n")
    elif name == "plot":
        qipm.plot(result, path)
    else:
        save_trace(result.trace, path)


def save_trace(trace: Any, path: Path) -> None:
    from qipm.formats.files import replacing

    with replacing(path) as temporary:
        (trace.to_csv if path.suffix.lower() == ".csv" else trace.to_parquet)(
            temporary, index=False
        )


def check_output(name: str, path: Path) -> None:
    from qipm.formats.files import check_writable

    if path.suffix.lower() not in OUTPUTS[name]:
        flag = name.replace("_", "-")
        raise InputError(f"--{flag} needs a name ending in {' or '.join(OUTPUTS[name])}")
    check_writable(path)


def _earlier(path: Path) -> Any:
    """The point in a file that --solution wrote."""
    try:
        parts = json.loads(path.read_text("utf-8"))["standard_form"]
        return qipm.Point(*(list(map(float, parts[name])) for name in "xys"))
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} does not hold a point that --solution wrote") from None


def solve(
    file: Annotated[
        Path, typer.Argument(help=".mps, .lp, .dat-s, .cbf, .mat or .npz; or compressed.")
    ],
    mode: Annotated[str | None, option("plain, as published; or tuned, our own solver.")] = None,
    method: Annotated[str | None, option("mehrotra, long-step, short-step or mty.")] = None,
    method_options: Annotated[Options, option("Its constants, like sigma=0.1.")] = None,
    variant: Annotated[
        str | None, option("feasible, infeasible, homogeneous or ye-todd-mizuno.")
    ] = None,
    start: Annotated[
        str | None,
        option("interior, identity, mehrotra, central, a .json from --solution, or like 1,1."),
    ] = None,
    start_options: Annotated[Options, option("omega=100, or mu=1,centrality=2.")] = None,
    direction: Annotated[str | None, option("nt, hkm or aho.")] = None,
    system: Annotated[str | None, option("normal, augmented, oss, mnes, bordered, full.")] = None,
    backend: Annotated[
        str | None,
        option(
            "cholesky, ldl, lu, cg, minres, lsqr, hhl, qsvt, reflection, noisy, placebo "
            "or module:name."
        ),
    ] = None,
    backend_options: Annotated[Options, option("Like engine=emulator,shots=100000.")] = None,
    preconditioner: Annotated[
        str | None, option("none, diagonal, rows, basis, incomplete-cholesky, or module:name.")
    ] = None,
    preconditioner_options: Annotated[Options, option("Keywords for your own.")] = None,
    tol: Annotated[float, option("The bound on gap and residuals (1e-8).")] = 1e-8,
    digits: Annotated[int | None, option("Work in so many decimal digits.")] = None,
    max_iter: Annotated[int | None, option("The most iterations.")] = None,
    patience: Annotated[int | None, option("The most iterations without progress.")] = None,
    time_limit: Annotated[float | None, option("The most seconds.")] = None,
    inexact: Annotated[bool | None, option("Ask solves for an error of eta·μ only.")] = None,
    eta: Annotated[float, option("That error, in units of μ (0.1).")] = 0.1,
    require_accuracy: Annotated[bool, option("Refine an inexact direction (yes).")] = True,
    linear_refinement: Annotated[int | None, option("The most extra solves of a system.")] = None,
    refine: Annotated[bool, option("Solve in rounds of low precision.", "--refine")] = False,
    restart: Annotated[bool, option("The same, each from a fresh start.", "--restart")] = False,
    refine_tol: Annotated[
        float | None, option("The tolerance of a round (1e-2); implies --refine.")
    ] = None,
    regularize: Annotated[bool | None, option("Shift the diagonal of a singular matrix.")] = None,
    primal_regularization: Annotated[str | None, option("A proximal term: 1e-8, or mu.")] = None,
    dual_regularization: Annotated[str | None, option("Likewise, or like 0.01*mu.")] = None,
    equilibrate: Annotated[bool | None, option("Rescale rows, columns, b and c.")] = None,
    presolve: Annotated[bool | None, option("Shrink the model first.")] = None,
    form: Annotated[str | None, option("primal or dual; if tuned, the cheaper.")] = None,
    mixed_precision: Annotated[bool | None, option("Factor in single precision at first.")] = None,
    trace: Annotated[str, option("basic, or full to add condition numbers.")] = "basic",
    metrics: Annotated[str | None, option("More columns, like cond_frobenius,mine:f.")] = None,
    metric_options: Annotated[Options, option("Keywords for your own metrics.")] = None,
    costs: Annotated[bool, option("Estimate classical and quantum costs.", "--costs")] = False,
    cost_options: Annotated[Options, option("Like t_layer_seconds=1e-5,flops=1e12.")] = None,
    seed: Annotated[int, option("For shots, noise and random starts (0).")] = 0,
    relax: Relax = False,
    solution: Annotated[Path | None, option("Write the solution to this .json file.")] = None,
    trace_file: Annotated[Path | None, option("Write the trace to this .csv or .parquet.")] = None,
    plot: Annotated[Path | None, option("Draw the run in this .png, .svg or .pdf.")] = None,
    as_json: Annotated[bool, option("Print one JSON object and no log.", "--json")] = False,
) -> None:
    """Solve a file. The run is tuned, unless you name a method, a start or its linear algebra.

    \b
    Examples:
      qipm solve model.mps --solution answer.json
      qipm solve hard.npz --backend cg --trace full --plot run.png
    """
    options = {
        name: each for name, each in locals().items() if name not in ("file", "relax", "as_json")
    }
    from qipm.solvers.constants import CONSTANTS
    from qipm.utils.plugins import search_path

    paths = {name: path for name in OUTPUTS if (path := options.pop(name))}
    for name, path in paths.items():
        check_output(name, path)
        refuse_overwriting(file, path)
    for name, given in options.items():
        if name.endswith("_options"):
            options[name] = table(f"--{name.replace('_', '-')}", given)
        elif name.endswith("_regularization") and given is not None:
            options[name] = value(given)
    options["metrics"] = (
        table("--metrics", [metrics]) if metrics and "=" in metrics else items(metrics)
    )
    if options.pop("restart"):
        options["refine"] = "restart"
    if refine_tol is None:
        del options["refine_tol"]
    else:
        options["refine"] = options["refine"] or True
    if start is not None and start.endswith(".json"):
        options["start"] = _earlier(Path(start))
        options["start_options"] = options["start_options"] or {"blend": CONSTANTS.blend}
    elif start is not None and ("=" in start or not isinstance((items(start) or [""])[0], str)):
        options["start"] = table("--start", [start]) if "=" in start else items(start)
    instance = qipm.read(file, relax=relax)
    with search_path(Path.cwd()):
        result = qipm.solve(instance, **options, verbose=not as_json)
    for name, path in paths.items():
        _save(result, name, path)
    if as_json:
        names = (
            "status",
            "objective",
            "iterations",
            "attempts",
            "seconds",
            "message",
            "settings",
            "cost",
            "reductions",
        )
        found = {name: getattr(result, name) for name in names}
        print(json_text(found | result.errors._asdict() | result.against_truth()))
    raise typer.Exit(0 if result.status.conclusive else 1)


def explore(
    file: Annotated[Path, typer.Argument(help="A problem, best in two or three variables.")],
    variables: Annotated[str | None, option("Two or three to draw, like u,v.")] = None,
    methods: Annotated[str, option("Those ticked at first.")] = "mehrotra,long-step",
    tol: Annotated[float, option("The bound on gap and residuals (1e-8).")] = 1e-8,
    port: Annotated[int, option("On the loopback address (8988, or a free one near).")] = 8988,
    browser: Annotated[bool, option("Open a browser (yes).")] = True,
    relax: Relax = False,
) -> None:
    """Click a start in a browser, and see each method's path.

    \b
    Example:
      qipm explore docs/examples/textbook.lp
    """
    shown: dict[str, Any] = {"variables": items(variables), "methods": items(methods)}
    qipm.explore(qipm.read(file, relax=relax), **shown, port=port, browser=browser, tol=tol)
