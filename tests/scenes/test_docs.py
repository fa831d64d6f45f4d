"""The tutorial and the reference of joints and edits agree with the library."""

import re
import runpy
from pathlib import Path

import pytest

import linkwright as lw
from linkwright.linkage.catalog import CATALOG, COORDINATES
from linkwright.linkage.edit import EDITS

DOCS = Path(__file__).parents[2] / "docs"


def test_the_tutorial_runs_and_makes_its_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(DOCS / "make_images.py"))["make_tutorial_images"](tmp_path)
    made = {file.name for file in tmp_path.glob("tutorial-*")}
    assert len(made) == 5 and made == {file.name for file in DOCS.glob("images/tutorial-*")}
    assert lw.load("trench.json").closure_names() == ["pitch"]


def test_the_reference_names_every_type_edit_and_part():
    text = (DOCS / "joints-and-edits.md").read_text(encoding="utf-8")
    for kind in CATALOG.values():
        row = f"| `{kind.name}` | {', '.join(kind.coordinates)} | {COORDINATES[kind.main_axis]} |"
        assert " ".join(row.split()) in text
    assert {*EDITS, *lw.parts.PARTS} <= set(re.findall(r"`(\w+)", text))


def test_the_code_of_the_reference_and_the_scenes_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables = {"lw": lw, "robot": lw.examples.hexapod()}
    for page in ("joints-and-edits.md", "scenes.md"):
        text = (DOCS / page).read_text(encoding="utf-8")
        for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(code, variables)
    assert variables["scan"].high.value == pytest.approx(0.01455, abs=5e-5)
