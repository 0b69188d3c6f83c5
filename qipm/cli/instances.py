"""The commands that make, check and convert instances."""

import json
from pathlib import Path
from typing import Annotated

import typer

import qipm
from qipm.cli.text import items, option, table, value
from qipm.errors import InputError
from qipm.utils.display import fraction_text

Relax = Annotated[bool, option("Drop integer restrictions.", "--relax")]
WithSolution = Annotated[
    bool, option("Also write what is known to FILE.solution.json.", "--solution")
]


def generate(
    kind: Annotated[str, typer.Argument(help="lo, qo, soco, sdo or mixed.")],
    m: Annotated[int, option("The number of equations.", "--m", "-m")],
    out: Annotated[Path, option("The file: .npz keeps the ground truth.", "--out", "-o")],
    n: Annotated[int | None, option("Variables; for SDO, the matrix order.", "--n", "-n")] = None,
    cones: Annotated[str | None, option("Cone sizes or block orders, like 3,4,5.")] = None,
    blocks: Annotated[str | None, option("Any cones, like nonneg:3,soc:4,psd:3.")] = None,
    known: Annotated[str | None, option("interior, optimal or both (the default).")] = None,
    partition: Annotated[list[str] | None, option("Counts, like B=3,T=2,N=3, or JSON.")] = None,
    algorithm: Annotated[int | None, option("1 to 16: that algorithm of the paper.")] = None,
    independent: Annotated[bool | None, option("Draw A without regard to the answer.")] = None,
    status: Annotated[
        str | None,
        option("primal_infeasible, dual_infeasible, weakly_infeasible, unattained or duality_gap."),
    ] = None,
    cond: Annotated[float | None, option("The condition number of A.")] = None,
    spectrum: Annotated[
        str | None,
        option("geometric, linear, one_small, one_large, two_clusters, or the singular values."),
    ] = None,
    density: Annotated[float | None, option("The share of A that is not zero.")] = None,
    distribution: Annotated[str | None, option("normal, uniform, sign or integer.")] = None,
    norm_a: Annotated[float | None, option("The 2-norm of A.")] = None,
    norm_b: Annotated[float | None, option("The norm of b.")] = None,
    norm_c: Annotated[float | None, option("The norm of c.")] = None,
    norm_x: Annotated[float | None, option("The norm of the optimal x.")] = None,
    norm_s: Annotated[float | None, option("The norm of the optimal s.")] = None,
    spread: Annotated[float | None, option("The optimum's largest over its least entry.")] = None,
    degeneracy: Annotated[str | None, option("unique, primal, dual or both.")] = None,
    mu: Annotated[float | None, option("μ at the interior point.")] = None,
    centrality: Annotated[float | None, option("Its distance from the central path.")] = None,
    shared_frame: Annotated[bool | None, option("Give it the optimum's eigenvectors.")] = None,
    psd_method: Annotated[str | None, option("gram, cholesky, spectral or ldl.")] = None,
    rank_q: Annotated[int | None, option("The rank of a quadratic objective's Q.")] = None,
    cond_q: Annotated[float | None, option("Its condition number, on its range.")] = None,
    norm_q: Annotated[float | None, option("Its largest eigenvalue.")] = None,
    spectrum_q: Annotated[str | None, option("As --spectrum, of its positive eigenvalues.")] = None,
    border: Annotated[str | None, option("general, simple or simplest.")] = None,
    exact: Annotated[bool | None, option("Data and truth in rational numbers.")] = None,
    singularity_degree: Annotated[int | None, option("For SDO; it implies --exact.")] = None,
    row_scale: Annotated[float | None, option("The ratio that rows' factors span.")] = None,
    column_scale: Annotated[float | None, option("The same for columns.")] = None,
    redundant_rows: Annotated[int | None, option("Add so many multiples of rows.")] = None,
    inactive_bound: Annotated[float | None, option("Add this upper bound.")] = None,
    interior_width: Annotated[float | None, option("Leave only a slab of this width.")] = None,
    margin: Annotated[float | None, option("How narrowly it is infeasible.")] = None,
    seed: Annotated[int | None, option("The same seed gives the same instance.")] = None,
    solution: WithSolution = False,
) -> None:
    """Make an instance with known answers.

    \b
    Example:
      qipm generate sdo --m 10 --n 8 --partition B=3,T=2,N=3 --seed 0 --out hard.npz
    """
    options = {name: each for name, each in locals().items() if name not in ("out", "solution")}
    from qipm.formats import check_destination

    check_destination(out)
    options.update(cones=items(cones), partition=table("--partition", partition))
    if blocks is not None:
        options["blocks"] = [
            [value(word) for word in each.split(":")] for each in blocks.split(",")
        ]
    for name, shape in (("spectrum", spectrum), ("spectrum_q", spectrum_q)):
        if shape is not None and not shape[:1].isalpha():
            options[name] = items(shape)
    instance = qipm.generate(**options)
    qipm.write(instance, out, solution=solution)
    print(f"{instance}\nSeed {instance.arguments['seed']}, written to {out}")


def verify(file: Annotated[Path, typer.Argument(help="An instance, usually .npz.")]) -> None:
    """Measure every claim that an instance makes. Exit status 1 if one fails.

    \b
    Example:
      qipm verify hard.npz
    """
    instance = qipm.read(file)
    found = instance.verify()
    print(instance, found, sep="\n")
    if instance.model is not None and instance.status is None and instance.optimal is None:
        print(
            "This file holds no ground truth; qipm generate and qipm certify write files that do."
        )
    raise typer.Exit(0 if found.ok else 1)


def certify(
    file: Annotated[Path, typer.Argument(help="An LO, in any format.")],
    out: Annotated[
        Path | None, option("Save it with its proof in this .npz.", "--out", "-o")
    ] = None,
    digits: Annotated[int | None, option("Begin in so many decimal digits.")] = None,
    time_limit: Annotated[float | None, option("The most seconds.")] = None,
    progress: Annotated[bool, option("Show each stage on standard error (yes).")] = True,
    relax: Relax = False,
    solution: Annotated[Path | None, option("Write every fraction to this .json file.")] = None,
) -> None:
    """Prove an LO's optimum, or that it is infeasible or unbounded. Exit status 1 if undecided.

    \b
    Example:
      qipm certify model.mps --out model.npz
    """
    from qipm.formats import check_destination
    from qipm.formats.files import check_writable, write_file
    from qipm.solvers.certification import Undecided

    if out is not None:
        if check_destination(out) != "native":
            raise InputError("--out needs a name ending in .npz, as no other format keeps a proof")
        refuse_overwriting(file, out)
    if solution is not None:
        check_writable(solution)
        refuse_overwriting(file, solution)
    try:
        given = qipm.read(file, relax=relax)
        instance = qipm.certify(given, digits=digits, time_limit=time_limit, progress=progress)
    except Undecided as error:
        print(f"Undecided: {error}")
        raise typer.Exit(1) from None
    best, found = instance.exact_objective, instance.solution
    print(instance, found, sep="\n")
    if best is not None:
        print(f"Exact optimal value: {fraction_text(best)}")
    else:
        print("Proved " + ("infeasible" if instance.status == "primal_infeasible" else "unbounded"))
    if solution is not None:
        whole = {"status": instance.status, "objective": best, **vars(found)}
        write_file(solution, json.dumps(whole, indent=1, default=fraction_text) + "\n")
    if out is not None:
        qipm.write(instance, out)
        print(f"Written to {out}")


def convert(
    source: Annotated[
        Path, typer.Argument(help=".mps, .lp, .dat-s, .cbf, .mat, .npz; or compressed.")
    ],
    target: Annotated[Path, typer.Argument(help="Its extension chooses the format.")],
    solution: WithSolution = False,
    relax: Relax = False,
) -> None:
    """Write a file in another format.

    \b
    Example:
      qipm convert hard.npz hard.dat-s --solution
    """
    refuse_overwriting(source, target)
    qipm.write(qipm.read(source, relax=relax), target, solution=solution)
    print(f"Written to {target}")


def refuse_overwriting(source: Path, target: Path) -> None:
    if target.exists() and source.exists() and source.samefile(target):
        raise InputError(f"{target} is the input file; name another")
