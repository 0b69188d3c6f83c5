"""Every result on the page is quoted by a check, and a false number fails. This runs no study."""

import ast
import re
from pathlib import Path

import pytest
from findings import claims

from qipm.experiments.spec.study import bundled

HERE = Path(__file__)


def quotations():
    for path in set(HERE.parent.glob("test_*.py")) - {HERE}:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            called = isinstance(node, ast.Call) and ast.unparse(node.func)
            if called in ("says", "table", "rows_of"):
                yield claims.pattern(ast.literal_eval(node.args[0]))


def results():
    """The paragraphs and tables after the introduction."""
    blocks = claims.paragraphs()
    first = next(k for k, text in enumerate(blocks) if text.startswith("## "))
    return [text for text in blocks[first:] if not text.startswith(("## ", "!["))]


def test_every_quotation_is_on_the_page():
    page = "\n".join(claims.paragraphs())
    assert [each for each in quotations() if not re.search(each, page)] == []


def test_every_paragraph_table_and_number_is_quoted():
    quoted, unguarded = re.compile("|".join(quotations())), []
    for text in results():
        rest, count = quoted.subn("…", text)
        if not count or (not text.startswith("|") and re.search(r"\d", rest)):
            unguarded.append(rest)
    assert unguarded == []


def test_every_study_has_a_check():
    checked = {path.stem.removeprefix("test_") for path in HERE.parent.glob("test_*.py")}
    assert set(bundled()) - checked == {"demo"}


@pytest.mark.parametrize(
    ("true", "false"),
    [("20 of", "19 of"), ("1,000", "1,100"), ("3e8", "3e9"), ("1e-5", "1e-7"), ("takes", "saves")],
)
def test_a_false_sentence_fails(true, false, tmp_path, monkeypatch):
    text = "It solves 20 of them, takes 1,000 steps\nand 3e8 queries, and errs by under 1e-5."
    quotation = "It solves {=} of them, takes {} steps and {~} queries, and errs by under {<}."
    monkeypatch.setattr(claims, "PAGE", tmp_path / "page.md")
    claims.PAGE.write_text(text, "utf-8")
    claims.says(quotation, 20, 1020, 4e8, 2e-6)
    claims.PAGE.write_text(text.replace(true, false), "utf-8")
    with pytest.raises(AssertionError):
        claims.says(quotation, 20, 1020, 4e8, 2e-6)
