"""An exported model is solved by a program that is not ours, and its answer is read back."""

import shutil
import subprocess
from pathlib import Path

import pyomo.environ as pyo
import pyscipopt
import pytest

import ballpack
from ballpack.initializers import Request, make_start
from ballpack.models import count_model, export_model, load_sol, load_start


@pytest.fixture
def run_solver():
    if not (program := shutil.which("ipopt") or shutil.which("pounce")):
        pytest.skip("needs the program ipopt or pounce")
    command = [program, "model.nl", "-AMPL"]
    return lambda: subprocess.run(command, check=True, capture_output=True)


@pytest.mark.parametrize(
    ("flags", "container"),
    [
        ("--count 12 --container 3", "a container of radius 3"),
        ("--count 2 --dimension 2 --radius 3mm", "a circle of radius 6"),
        ("--radii 2 1 --sides 4 auto --gap 0.5", "a box of sides 4 × 6.354"),
        ("--count 2 --container 1 --shape cylinder", "and height 4"),
    ],
)
def test_a_solution_is_judged_against_the_problem_that_was_exported(
    cli, run_solver, flags, container
):
    assert cli(f"export {flags} --out model.nl")[0] == 0
    run_solver()
    assert cli("verify model.sol --tolerance 1e-4")[0] == 0
    loaded = ballpack.load("model.sol")
    assert ballpack.repair(loaded, quiet=True).certificate.valid
    assert (loaded.inferred, loaded.unit) == ((), "mm" if "mm" in flags else "")
    words, _, size = container.rpartition(" ")
    found_words, _, found = str(loaded.container).rpartition(" ")
    assert found_words.endswith(words)
    assert float(found) == pytest.approx(float(size), abs=1e-3)


def test_spheres_that_do_not_fit_are_invalid_and_a_wrong_file_is_refused(cli, run_solver):
    cli("export --count 3 --container 2 --out model.nl")
    run_solver()
    status, output, errors = cli("verify model.sol")
    assert (status, "radii short" in output + errors) == (1, True)
    whole = Path("model.sol").read_text()
    Path("model.sol").write_text(whole[: len(whole) // 3])
    assert "cut off" in cli("verify model.sol")[2]
    Path("model.sol").write_text(whole)
    cli("export --count 4 --container 2 --out model.nl")
    assert "12 variables, and model.nl names 16" in cli("verify model.sol")[2]
    Path("model.nl").unlink()
    assert "the .nl file of the same name" in cli("verify model.sol")[2]


def test_python_reads_a_solution_into_its_model(cli, run_solver):
    model = count_model(2, 1.5)
    load_start(model, make_start("random", Request(2, 1.5)))
    export_model(model, "model.nl")
    run_solver()
    assert load_sol(model, "model.sol")
    assert pyo.value(model.total_radius) == pytest.approx(1.5)
    assert "load_sol" in cli("verify model.sol")[2]
    with pytest.raises(ballpack.InputError, match="of another model"):
        load_sol(count_model(1, 1.5), "model.sol")


def test_the_problem_in_the_first_line_does_not_upset_another_reader(cli):
    cli("export --count 30 --container 4 --out model.nl")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem("model.nl")
    assert scip.getNVars() == 120
