"""Each public function's docstring has an example, which runs and prints what it says."""

import doctest
import inspect
import shutil

import matplotlib.pyplot as plt
import pytest
from helpers import EXAMPLES

import qipm
import qipm.experiments

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (qipm, qipm.plots, qipm.experiments)
    for name in module.__all__
}
FUNCTIONS = {each: name for name, each in PUBLIC.items() if inspect.isfunction(each)}
FUNCTIONS |= {PUBLIC[f"qipm.{name}"]: name for name in ("Problem", "Point", "Instance", "Result")}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("function", FUNCTIONS, ids=FUNCTIONS.get)
def test_the_example_prints_what_it_says(function, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    name, report = FUNCTIONS[function], []
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(function), {}, name, None, None)
    assert any(line.want for line in example.examples), "no example that shows its output"
    failed, _ = doctest.DocTestRunner(optionflags=FLAGS).run(example, out=report.append)
    plt.close("all")
    assert not failed, "".join(report)
