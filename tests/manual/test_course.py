"""The lessons assert their own claims, so running them tests their text."""

import functools
import re
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pyomo.environ as pyo
import pytest

import ballpack

COURSE = Path(__file__).parents[2] / "course"
LESSONS = sorted(path.stem for path in COURSE.glob("*.ipynb"))
MAX_BYTES = 150_000


def read(lesson):
    return nbformat.read(COURSE / f"{lesson}.ipynb", as_version=4)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def solutions(lesson):
    text = (COURSE / "solutions" / f"{lesson}.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL)
    return [nbformat.v4.new_code_cell(block) for block in blocks]


def shown(cell):
    return "".join(o.get("text") or str(o.data) for o in cell.get("outputs", []))


@functools.cache
def checks(number):
    """The names that a lesson's checks define, after the lesson's imports."""
    notebook, names = read(LESSONS[int(number) - 1]), {}
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    imports = re.findall(r"^(?:import|from) (?!matplotlib|IPython).*", code, re.MULTILINE)
    exec("\n".join([*imports, tagged(notebook, "checks")[0].source]), names)
    return names


def assert_reads_well(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    assert shown(tagged(notebook, "verdicts")[0]).count("is not answered yet") == 3


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_keeps_its_output_and_is_light(lesson):
    assert_reads_well(notebook := read(lesson))
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert (COURSE / f"{lesson}.ipynb").stat().st_size < MAX_BYTES


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_runs_alone_and_its_solutions_pass(lesson, tmp_path):
    notebook, solved = read(lesson), solutions(lesson)
    notebook.cells += solved
    nbclient.execute(notebook, cwd=tmp_path)
    assert_reads_well(notebook)
    assert len(solved) == len(tagged(notebook, "exercise"))
    for number, solution in enumerate(solved, 1):
        assert f"Exercise {lesson[0]}.{number} is right" in shown(solution)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_links_to_the_source_that_it_teaches(lesson):
    text = "".join(cell.source for cell in read(lesson).cells)
    links = re.findall(r"\]\((\.\./[^)#]+)", text)
    assert any(link.endswith(".py") for link in links)
    assert [link for link in links if not (COURSE / link).exists()] == []


def each_circle(rule):
    """A student's function that adds rule(x, y, radius) for every circle."""

    def add(model):
        model.answer = pyo.Constraint(
            model.spheres, rule=lambda m, i: rule(m.center[i, "x"], m.center[i, "y"], m.radius[i])
        )

    return add


def closed_wheel(count, radius, rng, problem):
    angles = np.linspace(0, 2 * np.pi, count - 1)
    return np.vstack([[0, 0], (radius - 1) * np.column_stack([np.cos(angles), np.sin(angles)])])


def pairs_within(distance):
    return lambda u, move: [
        (i, j) for j in range(len(u)) for i in range(j) if np.hypot(*(u[i] - u[j])) < distance
    ]


WIRES = ballpack.Packing.of(
    ballpack.make_problem(
        container=9, dimension=2, radii=[3, 2, 1], labels=["hose", "power", "sense"]
    ),
    [[-4, 0], [3, 0], [0, 5]],
)
WRONG = [
    ("1.1", [lambda n, d: (n * d, 0)], "and a radius"),
    ("1.1", [lambda n, d: (n * (d + 1), n * n)], "each pair once"),
    ("1.2", [2.6], "do not fit"),
    ("1.2", [3], "fit in less"),
    ("1.3", [each_circle(lambda x, y, r: x + r <= 2)], "four walls"),
    ("1.3", [each_circle(lambda x, y, r: x <= 1)], "use its radius"),
    ("2.1", [lambda centers, radii, rho: 0.25], "negative gap"),
    ("2.1", [lambda centers, radii, rho: None], "`return` missing"),
    ("2.2", [closed_wheel], "2π is 0 again"),
    ("2.3", [pairs_within(2.25)], "Both move"),
    ("2.3", [pairs_within(99)], "cannot meet"),
    ("3.1", [lambda p: 6], "more than 1%"),
    ("3.1", [lambda p: 10_000], "more than you need"),
    ("3.2", [lambda n: (2 * (n - 1) / n) ** 0.5], "ρ − 1"),
    ("3.3", [11.0, True], "below 11"),
    ("4.1", [each_circle(lambda x, y, r: (x - 1) ** 2 + y**2 >= 0.25 + r**2)], "then square"),
    ("4.2", [each_circle(lambda x, y, r: 3 * x + 4 * y + 5 >= r)], "length 1"),
    ("4.3", [lambda model: None], "let them part"),
    ("5.1", [lambda model: None, WIRES, [25, 95, 7]], "Bound its distance"),
    ("5.1", [each_circle(lambda x, y, r: x == 0), WIRES, [25, 95, 7]], "You forbid"),
    ("5.2", [lambda model: None, WIRES], "allow wires 1 and 2, power and sense"),
    ("5.3", [lambda model: model.center[0, "x"].fix(0), WIRES], "both of its coordinates"),
    ("6.1", [lambda centers: np.zeros(len(centers))], "linprog minimises"),
    ("6.2", [lambda centers, radii, points: points[0]], "on the walls"),
    ("6.3", [lambda count, tolerance: count * tolerance], "share one tolerance"),
    ("7.1", [lambda u, pairs, _, walls: -2 * walls[:, None] * u], "both its circles"),
    ("7.2", [lambda total, rho, price: total - price], "Differentiate"),
    ("7.3", [25, 21], "Turning all"),
    ("8.1", [lambda n, d, pairs: (d + 1) * (n + pairs)], "two centres"),
    ("8.2", [lambda pairs, order: np.abs(np.diff(order[pairs])).max()], "its place"),
    ("8.3", [lambda centers, free, move: np.flatnonzero(~free)], "too many"),
]


@pytest.mark.parametrize(("exercise", "answers", "hint"), WRONG, ids=[row[0] for row in WRONG])
def test_a_wrong_answer_gets_a_hint(capsys, exercise, answers, hint):
    checks(exercise[0])["check"](exercise, *answers)
    verdict = capsys.readouterr().out
    assert "is not right yet" in verdict
    assert hint in verdict


def test_an_answer_that_raises_does_not_stop_the_notebook(capsys):
    checks("3")["check"]("3.1", lambda p: p / 0)
    assert "ZeroDivisionError" in capsys.readouterr().out


def test_every_check_is_called_and_has_a_wrong_answer():
    cells = [tagged(read(lesson), "verdicts")[0].source for lesson in LESSONS]
    judged = [exercise for lesson in LESSONS for exercise in checks(lesson[0])["JUDGES"]]
    assert re.findall(r'check\("(.+?)"', "".join(cells)) == judged
    assert {exercise for exercise, _, _ in WRONG} == set(judged)
