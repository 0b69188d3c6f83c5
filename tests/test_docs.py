"""Every example in the manual runs, and prints what the manual shows.

A block that starts with the comment `# name.py` or `# name.toml` is a file. Other Python blocks
share one namespace, and each `qipm` line of a shell block is run. `text` blocks are not. An
`output` block is what the block before it prints.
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
NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")
ROUNDING = 1e-8  # two errors below this are alike


def alike(printed, shown):
    """The same words. Numbers agree to a fifth, and powers of ten to one decade."""
    printed, shown = (NUMBER.split(text) for text in (printed, shown))
    if [words.split() for words in printed[::2]] != [words.split() for words in shown[::2]]:
        return False
    return all(
        max(abs(a), abs(b)) < ROUNDING
        or a == pytest.approx(b, rel=0.2)
        or ("e" in text and 0.1 <= a / b <= 10)
        for text, a, b in zip(shown[1::2], map(float, printed[1::2]), map(float, shown[1::2]))
    )


def test_an_output_that_has_changed_is_noticed():
    assert alike("optimal  14 3e-05 1e-14", "optimal 13 8e-05 2e-12")
    for changed in ("stalled 13 8e-05", "optimal 20 8e-05", "optimal 13 8e-03", "optimal 13"):
        assert not alike(changed, "optimal 13 8e-05")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (path, anchor)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(EXAMPLES, tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        printed = capsys.readouterr().out
        if language == "output":
            assert alike(printed, code), printed
        elif name := re.match(r"# (\w+\.(py|toml))\n", code):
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


def test_the_manual_names_the_whole_public_interface():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    options = [
        name for each in (qipm.generate, qipm.solve, HHL) for name in arguments.parameters(each)
    ]
    assert [
        name for name in (*qipm.__all__, *options) if not re.search(rf"`(qipm\.)?{name}\b", text)
    ] == []
