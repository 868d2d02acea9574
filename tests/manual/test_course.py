from pathlib import Path

import nbclient
import nbformat
import pytest

COURSE = Path(__file__).parents[2] / "course"
# What each lesson's text claims about its output.
LESSONS = {
    "1-the-model": ["F = 13.000000", "repaired: tight", "400 400", "5050 5050"],
    "2-starting-points": ["Result(count=5000", "\n12\n", " 0 limits active"],
    "3-local-and-global": ["F* ≤ 2.9", "3 is the maximum", "F* ≤ 14.0000"],
    "4-changing-the-model": ["ipopt: converged", "slsqp: converged", "\n1.000000\n"],
}


def test_every_notebook_is_listed():
    assert {path.stem for path in COURSE.glob("*.ipynb")} == set(LESSONS)


@pytest.mark.parametrize(("lesson", "claims"), LESSONS.items(), ids=LESSONS)
def test_a_lesson_runs_and_shows_what_it_says(lesson, claims):
    notebook = nbformat.read(COURSE / f"{lesson}.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=COURSE)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    text = "\n".join(o.get("text") or "\n".join(o.data.values()) for o in outputs)
    assert [claim for claim in claims if claim not in text] == []
