import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from helpers import EXAMPLES

import qipm
from qipm.cli import instances, main, solving
from qipm.cli.studies import _demo_answer
from qipm.utils import arguments

WORKSHOP = str(EXAMPLES / "workshop.mps")
COMMANDS = [
    "demo",
    "certify",
    "stress",
    "generate",
    "verify",
    "solve",
    "convert",
    "run",
    "report",
    "benchmark",
]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main([word.replace("WORKSHOP", WORKSHOP) for word in line.split()])
        return stop.value.code, *capsys.readouterr()

    return run


def test_demo_reaches_the_known_optimum_and_partition(run, tmp_path):
    (tmp_path / "solvers.py").write_text("raise SystemExit('the wrong solvers')")
    code, out, _ = run("demo")
    runs = pd.read_parquet(tmp_path / "qipm-demo" / "runs.parquet")
    assert code == 0 and "Yes: all 12 runs" in out and (runs["partition_correct"] == 1).all()
    assert _demo_answer(runs.assign(solved=runs["backend"] != "hhl")).startswith("No: only 9 of")
    assert {"cholesky", "cg", "hhl"} < set(runs["backend"]) and runs["gap"].max() <= 1e-8
    assert runs["objective_error"].max() < 1e-7
    assert run("report qipm-demo --formats pdf")[0] == 0
    assert (tmp_path / "qipm-demo" / "figures" / "cond-by-iteration.pdf").exists()


def test_solve_prints_json_and_writes_files(run, tmp_path):
    code, out, _ = run(
        "solve WORKSHOP --json --solution a.json --trace-file a.csv "
        "--backend noisy --backend-options error=0.1"
    )
    answer = json.loads(out)
    assert code == 0 and answer["status"] == "optimal" and answer["objective"] == pytest.approx(73)
    assert len(pd.read_csv(tmp_path / "a.csv")) == answer["iterations"] + 1
    assert json.loads((tmp_path / "a.json").read_text())["variables"]["tables"] == pytest.approx(6)
    code, out, _ = run("solve WORKSHOP --max-iter 1")
    assert code == 1 and "iteration_limit" in out and out.startswith("iter")


def test_infeasible_is_conclusive_and_in_the_files_convention(run):
    run("generate sdo --m 3 --n 3 --status primal_infeasible --seed 0 --out a.dat-s")
    code, out, _ = run("solve a.dat-s --json")
    assert (
        code == 0
        and json.loads(out)["status"] == "dual_infeasible"
        and json.loads(out)["objective"] is None
    )


def test_verify_exits_with_1_on_a_false_claim(run):
    assert run("generate mixed --m 4 --blocks nonneg:2,psd:4 --partition T=1 --out a.npz")[0] == 0
    assert run("verify a.npz")[0] == 0
    instance = qipm.read("a.npz")
    instance.problem.b[0] += 1e-3
    qipm.write(instance, "a.npz")
    code, out, _ = run("verify a.npz")
    assert code == 1 and "FAILED" in out


def test_benchmark_scores_against_the_table(run, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "set")
    rows = "file,status,objective,rtol\nworkshop.mps,optimal,73,1e-6\n"
    rows += "disc.cbf,optimal,5,1e-6\ntrace.mat,unknown,,\n"
    (tmp_path / "set" / "optima.csv").write_text(rows)
    assert run("benchmark set --out out --peers clarabel")[0] == 0
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert summary[["runs", "solved", "wrong"]].to_numpy().tolist() == [[2, 1, 1]] * 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve missing.mps", "No such file"),
        ("solve a.txt", "unknown extension"),
        ("solve WORKSHOP --backend colesky", "did you mean 'cholesky'"),
        ("solve WORKSHOP --tol x", "--tol"),
        ("solve WORKSHOP --solution nowhere/a.json", "no folder"),
        ("solve WORKSHOP --backend-options 5", "name=value"),
        ("generate lo --m 5 --n 3 --out a.npz", "too large"),
        ("generate sdo --m 2 --n 3 --out a.mps --solution", "only linear"),
        ("convert WORKSHOP WORKSHOP", "is the input file"),
        ("run startz", "did you mean 'starts'"),
        ("report .", "not a study folder"),
        ("benchmark .", "no optima.csv"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(run, tmp_path, line, cause):
    code, out, error = run(line)
    assert code == 2 and cause in error and error.count("\n") == 1
    assert not out and not list(tmp_path.iterdir())


def test_help_version_and_listing(run):
    assert all("Example" in run(f"{command} --help")[1] for command in COMMANDS)
    assert run("--version")[1] == f"qipm {qipm.__version__}\n"
    assert "hardness" in run("run --list")[1] and run("run demo --dry-run")[1].endswith("12 runs\n")


def test_flags_mirror_the_python_arguments():
    for function, command, others in (
        (
            qipm.solve,
            solving.solve,
            {"instance", "callback", "callback_options", "keep_iterates", "verbose"},
        ),
        (qipm.generate, instances.generate, {"A", "x_star", "y_star", "s_star", "x0", "y0", "s0"}),
    ):
        assert set(arguments.parameters(function)) - set(arguments.parameters(command)) == others


def test_heavy_libraries_load_only_on_use():
    code = (
        "import sys, qipm, qipm.cli; assert 'numpy' not in sys.modules; "
        "qipm.solve(qipm.generate('lo', 2, 4), backend='hhl', "
        "backend_options={'engine': 'emulator'}); "
        "assert not {'qiskit', 'matplotlib', 'pandas'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(qipm.MissingExtra, match=r"pip install.*\[cluster\]"):
        qipm.run_study("demo", scheduler="tcp://127.0.0.1:1")


def test_every_public_name_exists_and_objects_print():
    assert all(getattr(qipm, name) for name in qipm.__all__)
    instance = qipm.generate("sdo", 3, 3, seed=0)
    result = qipm.solve(instance)
    for each in (
        instance,
        instance.problem,
        instance.partition,
        instance.verify(),
        result,
        result.solution,
    ):
        assert "array(" not in repr(each) and each._repr_html_().startswith("<table>")


def test_the_log_and_the_result_show_what_was_measured(tmp_path, capsys):
    def output(*words):
        with pytest.raises(SystemExit, match="0"):
            main(["solve", str(tmp_path / "a.npz"), *words])
        return capsys.readouterr().out

    qipm.write(qipm.generate("lp", 4, 9, seed=0), tmp_path / "a.npz")
    text = output("--trace", "full", "--solution", str(tmp_path / "a.json"))
    assert all(word in text for word in ("cond", "known optimum", "distance", "partition"))
    assert "cond\n" not in output()
    for words, refine in ((["--refine-tol", "0.1"], True), (["--refine", "restart"], "restart")):
        assert json.loads(output("--json", *words))["settings"]["refine"] == refine
    warm = json.loads(output("--json", "--start", str(tmp_path / "a.json")))
    assert warm["settings"]["start"] == "warm" and warm["distance_to_optimum"] < 1e-6
