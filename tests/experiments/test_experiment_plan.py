"""Which runs a config asks for, and what their files' names depend on. Nothing is run."""

import sys
import tomllib
from pathlib import Path

import cloudpickle
import pytest

import ballpack
from ballpack.experiments.plan import make_plan
from ballpack.experiments.spec import fingerprint
from ballpack.runners.stating.config import read_config

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.toml"))


def plan(text):
    return make_plan(read_config(tomllib.loads(text)))


def files(text):
    return [spec.file for spec in plan(text).runs]


@pytest.mark.parametrize(
    ("text", "task", "runs"),
    [
        ('[settings]\nsides = [8, 8, "auto"]\n[grid]\ncount = [5, 6]', "shrink", 2),
        ("[settings]\nradii = [3, 2, 2]", "shrink", 1),
        ("[settings]\nradii = [3, 2, 2]\ncontainer = 5", "count", 1),
        ('[settings]\nradii = [3, 2, 2]\ncontainer = 5\nshape = "cylinder"', "shrink", 1),
        ('[grid]\ndiameters = [[3, 2], "2x4 3x1"]\ndimension = {start = 2, stop = 4}', "shrink", 6),
        ("[grid]\nsides = [[4, 4], [4, 4, 4]]\ngap = [0, 0.1]", "count", 4),
        (
            '[grid]\nobjective = ["sum", "equal"]\ncount = 3\ncontainer = 1\nmargin = [0, 0.1]',
            "grow",
            4,
        ),
        (
            "[settings]\nsides = [9, 9]\n[grid]\ndensity = [0.3, 0.4]\nperiodic = [true, false]",
            "fill",
            4,
        ),
        ('[grid]\nregion = "POLYGON ((0 0, 9 0, 0 9, 0 0))"\ndiameter = [1, 2]', "count", 2),
        ("[grid]\ncontainer_diameter = [4, 5]", "count", 2),
        ("[grid]\ncontainer = 3\nheight = [4, 5]\ncore = [0, 0.5]\ndiameter = 1", "count", 4),
    ],
)
def test_every_problem_fits_a_grid_and_implies_its_task(text, task, runs):
    assert (plan(text).task, len(set(files(text)))) == (task, runs)


@pytest.mark.parametrize("key", ["solver_options.ipopt.tol", '"solver_options.IPOPT.tol"'])
def test_a_sweep_reaches_its_own_solver_alone(key):
    runs = plan(
        f'[grid]\ncontainer = 3\nsolver = ["ipopt", "slsqp"]\n{key} = [1e-6, 1e-9]\n'
        "[solver_options.ipopt]\nmax_iter = 9\ntol = 1"
    ).runs
    assert [spec.labels["solver_options.ipopt.tol"] for spec in runs] == [1e-6, 1e-9, None]
    assert [spec.settings.solver_options for spec in runs] == [
        {"max_iter": 9, "tol": 1e-6},
        {"max_iter": 9, "tol": 1e-9},
        {},
    ]


@pytest.mark.parametrize(
    "setting",
    [
        'initializer = "own.py:objective"',
        'initializer = "own_module:objective"',
        'constraints = "own.py:objective"',
        'formulation = "own.py"',
    ],
)
def test_a_change_to_an_imported_module_is_another_run(tmp_path, monkeypatch, setting):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("own.py", "own_module.py"):
        Path(name).write_text("import numpy, own_helper\ndef objective(m): return 1\n")
    Path("own_helper.py").write_text("from own_package import deep\n")
    Path("own_package").mkdir(exist_ok=True)
    names = []
    for spread in (1, 2, 1):
        Path("own_package/deep.py").write_text(f"spread = {spread}\n")
        (spec,) = plan(f"[settings]\ncontainer = 3\n{setting}").runs
        assert not spec.untracked
        names.append(spec.file)
    assert names[0] == names[2] != names[1]
    for name in ("own_module", "own_helper", "own_package", "own_package.deep"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("line", "is_tracked"),
    [
        ("import time, pyomo.environ as pyo; import ballpack; spread = 2", True),
        ("from nowhere_to_be_found import level", False),
        ("import numpy as np; level = np.loadtxt('level.txt')", False),
        ("from numpy import load", False),
        ("level = float(open('level.txt').read())", False),
        ("import os; level = os.environ['LEVEL']", False),
    ],
)
def test_code_that_looks_outside_itself_may_have_changed(tmp_path, line, is_tracked):
    (tmp_path / "mine.py").write_text(f"{line}\ndef f(model): pass\n")
    assert fingerprint(f"{tmp_path}/mine.py:f")[1] is is_tracked


def test_a_setting_at_its_default_changes_no_name():
    plain = "[settings]\ncontainer = 3\n"
    assert files(plain) == files(plain + 'shape = "ball"\ndimension = 3\ngap = 0\ncore = 0')


@pytest.mark.parametrize(
    ("setting", "name", "before", "after"),
    [
        ('radii = "wires.csv"', "wires.csv", "radius\n1\n2\n", "radius\n1\n3\n"),
        ('radii = "wires.csv"', "wires.csv", "radius,label\n1,a\n", "radius,label\n1,b\n"),
        ('constraints = "own.py:f"', "own.py", "def f(m): pass\n", "def f(m): pass\nA = 1\n"),
        ('initializer = "own.py:f"', "own.py", "def f(*_): pass\n", "def f(*_): pass\nA = 1\n"),
        ('formulation = "own.py"', "own.py", "def objective(m): 1\n", "def objective(m): 2\n"),
        ("", "ipopt.opt", "max_iter 5\n", "max_iter 6\n"),
    ],
)
def test_files_count_by_content_and_travel(tmp_path, monkeypatch, setting, name, before, after):
    monkeypatch.chdir(tmp_path)
    text, names = f"[settings]\ncontainer = 9\n{setting}", []
    for content in (before, after, before):
        Path(name).write_text(content)
        names += files(text)
    assert names[0] == names[2] != names[1]
    parcel = cloudpickle.dumps(plan(text).runs[0])
    Path(name).unlink()
    spec = cloudpickle.loads(parcel)
    assert spec.state().job.problem.container.size == 9
    assert spec.settings.solver_options == ({} if setting else {"max_iter": "5"})


@pytest.mark.parametrize(
    ("setting", "name", "content"),
    [
        ('region = "sheet.wkt"', "sheet.wkt", "POLYGON ((0 0, {} 0, 0 9, 0 0))"),
        (
            'sides = [90, 90]\ndensity = 0.3\ndistribution = "sand.csv"',
            "sand.csv",
            "size,passing\n2,0\n4,50\n{},100\n",
        ),
    ],
)
def test_a_region_and_a_sieve_curve_count_by_content(tmp_path, monkeypatch, setting, name, content):
    monkeypatch.chdir(tmp_path)
    text, names = f"[settings]\n{setting}", []
    for number in (8, 9, 8):
        Path(name).write_text(content.format(number))
        names += files(text)
    assert names[0] == names[2] != names[1]
    spec = cloudpickle.loads(cloudpickle.dumps(plan(text).runs[0]))
    Path(name).unlink()
    assert spec.state().problem.dimension == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[grid]\nsides = [4, 4, 4]", "list of lists"),
        ("[grid]\ncount = 5\ncontainer = 3", "has them all"),
        ("[grid]\ncontainer = 3\ncore = [1, 3]", "fills the container"),
        ("[grid]\ncount = [2, 3]\n[settings]\nradii = [1, 2]", "the list has 2"),
        ("[grid]\ncontainer = 3\nsolver_options.tol = [1, 2]", "as in solver_options.ipopt.tol"),
        ("[grid]\ncontainer = 3\nsolver_options.slsqp.ftol = [1, 2]", "takes solver_options.slsqp"),
        (
            '[grid]\ncontainer = 3\nsolver = "pyomo:ipopt"\n[solver_options.ipopt]\nmax_iter = 1',
            "no solver of this experiment takes solver_options.ipopt",
        ),
        (
            '[grid]\ncontainer = 3\nsolver = ["ipopt", "pyomo:ipopt"]\n[solver_options.ipopt]',
            'may be empty: [solver_options."pyomo:ipopt"]',
        ),
        ('[grid]\ncontainer = 3\nformulation = "none.py"', "cannot load formulation"),
        ("[grid]\nseed = 1", "count needs container"),
        ('out = "results\\new"\n[grid]\ncontainer = 2', "backslash"),
        ('[grid]\ncount = 2\nstart_from = "old\\three.json"', "backslash"),
        ('out = "C:\\data"\n[grid]\ncontainer = 2', "backslash"),
        ('[grid]\ncount = 2\nconstraints = "a\\rods.py:f"', "backslash"),
        ('[grid]\nradii = "a\\bundle.csv"', "backslash"),
    ],
)
def test_a_bad_config_is_one_line_and_makes_no_folder(cli, tmp_path, text, words):
    Path("bad.toml").write_text(text)
    status, _, errors = cli("run bad.toml")
    assert (status, errors.count("\n")) == (2, 1)
    assert words in errors
    assert [path.name for path in tmp_path.iterdir()] == ["bad.toml"]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_are_valid_and_described(path):
    assert len(ballpack.run(path, dry_run=True).rows) > 5
    assert path.name in path.with_name("README.md").read_text("utf-8")
