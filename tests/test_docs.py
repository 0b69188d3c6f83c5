"""Every example in the manual runs.

A block that starts with the comment `# name.py` or `# name.toml` is a file. Other Python blocks
share one namespace, and each `qipm` line of a shell block is run. `text` blocks are not.
"""

import re
import shlex
import shutil
import sys

import matplotlib.pyplot as plt
import pytest
from helpers import EXAMPLES, ROOT

import qipm
from qipm.cli import main
from qipm.solvers.quantum.backend import HHL
from qipm.utils import arguments

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if name := re.match(r"# (\w+\.(py|toml))\n", code):
            (tmp_path / name[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            for line in re.findall(r"^qipm (.*)", code, re.MULTILINE):
                with pytest.raises(SystemExit) as stop:
                    main(shlex.split(line, comments=True))
                assert stop.value.code == 0, line
    plt.close("all")
    sys.modules.pop("mine", None)
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_manual_names_the_whole_public_interface():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    options = [
        name for each in (qipm.generate, qipm.solve, HHL) for name in arguments.parameters(each)
    ]
    assert [
        name for name in (*qipm.__all__, *options) if not re.search(rf"`(qipm\.)?{name}\b", text)
    ] == []
