"""The four functions show their keywords, take a `Problem`, and override nothing in silence."""

import inspect
import pydoc

import pytest

import ballpack
from ballpack import InputError, make_problem
from ballpack.runners.stating.config import with_config
from ballpack.runners.stating.options import TASKS, options_of
from ballpack.runners.stating.settings import make_settings

QUICK = {"starts": 1, "workers": 1, "quiet": True}


@pytest.mark.parametrize("task", ["count", "shrink", "grow", "fill"])
def test_help_shows_each_keyword_with_its_type(task):
    function = getattr(ballpack, task)
    parameters = inspect.signature(function).parameters
    assert parameters.keys() == {*options_of(task), "config", "quiet"}
    assert next(iter(parameters)) == TASKS[task].size
    assert parameters["gap"].annotation == float | str | None
    text = pydoc.render_doc(function)
    assert "seed: int = 0" in text
    assert "gap: the least clearance" in text


def test_each_task_takes_a_problem():
    square = make_problem(sides=[4, 4], unit="mm")
    most = ballpack.count(square, target=4, **QUICK)
    assert (most.count, most.unit) == (4, "mm")
    assert ballpack.shrink(make_problem(dimension=2), 2, **QUICK).ratio == pytest.approx(2)
    assert ballpack.grow(1, problem=square, **QUICK).radius == pytest.approx(2)
    cell = make_problem(sides=[10, 10], periodic=True, radius=0.5)
    assert ballpack.fill(cell, count=5, quiet=True).density == pytest.approx(
        5 * 3.14159 / 400, 1e-4
    )


@pytest.mark.parametrize(
    ("task", "arguments", "keywords", "cause"),
    [
        ("count", [3], {"container": 4}, "container twice"),
        ("count", [3, 1, 2], {}, "only container and radius by position"),
        ("count", [make_problem(container=3)], {"radius": 2}, "radius is given beside a Problem"),
        ("count", [make_problem(container=3), 4], {}, "container is given beside"),
        ("grow", [make_problem(container=3, radius=2), 4], {}, "radii are to be chosen"),
        ("count", [3], {"problem": {"container": 3}}, "what make_problem returns"),
        ("shrink", [3], {"ladder": "step"}, "no setting of shrink, only of count"),
        ("count", [3], {"only": 5, "method": "auto"}, "--only is for --method paper"),
    ],
)
def test_arguments_that_disagree_are_refused(task, arguments, keywords, cause):
    with pytest.raises(InputError, match=cause):
        getattr(ballpack, task)(*arguments, **keywords)


@pytest.mark.parametrize(
    "values", [{"only": 5}, {"patches": False}, {"formulation": "a.py"}, {"formulation": "paper"}]
)
def test_an_option_of_the_papers_method_asks_for_it(values):
    assert make_settings("count", values).method == "paper"


def test_the_papers_own_formulation_suits_any_method():
    settings = make_settings("count", {"formulation": "paper", "method": "auto"})
    assert (settings.formulation, settings.method) == (None, "auto")


def test_a_configs_table_of_options_must_have_a_solver(tmp_path):
    (config := tmp_path / "a.toml").write_text('solver = "slsqp"\n[solver_options.ipopt]\ntol = 1')
    with pytest.raises(InputError, match=r"no solver of this run takes \[solver_options.ipopt\]"):
        with_config("count", config, {})
    assert with_config("count", config, {"solver": "ipopt"})["solver_options"] == {"tol": 1}


def test_flags_for_another_container_replace_all_that_is_about_a_configs_region(tmp_path):
    (config := tmp_path / "a.toml").write_text('region = "a.dxf"\nlayers = ["cut"]')
    assert "layers" not in with_config("count", config, {"sides": [1, 2]})
    assert with_config("count", config, {"region": "b.dxf"})["layers"] == ("cut",)
