"""What an install needs is said in three files, which must agree with each other and the tree."""

import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
REQUIREMENTS = [Requirement(line) for line in PYPROJECT["project"]["dependencies"]]


def test_every_folder_of_the_package_is_installed_and_checked():
    (layers,) = re.findall(r"^PACKAGES := (.*)", (ROOT / "Makefile").read_text("utf-8"), re.M)
    assert layers.split() == PYPROJECT["tool"]["importlinter"]["contracts"][0]["layers"]
    folders = {file.parent for layer in layers.split() for file in (ROOT / layer).rglob("*.py")}
    names = {".".join(["ballpack", *folder.relative_to(ROOT).parts]) for folder in folders}
    assert names | {"ballpack"} == set(PYPROJECT["tool"]["setuptools"]["packages"])


def test_the_conda_environment_has_every_dependency():
    listed = re.findall(r"^  - (.*)", (ROOT / "environment.yml").read_text("utf-8"), re.M)
    conda = {(each.name, each.specifier) for each in map(Requirement, listed)}
    assert {(each.name, each.specifier) for each in REQUIREMENTS if not each.marker} <= conda


@pytest.mark.parametrize(
    ("system", "machine", "python", "ipopt"),
    [
        ("linux", "x86_64", "3.13", ["cyipopt-wheels"]),
        ("linux", "aarch64", "3.14", ["casadi"]),
        ("win32", "AMD64", "3.11", ["cyipopt-wheels"]),
        ("win32", "AMD64", "3.14", ["casadi"]),
        ("win32", "ARM64", "3.14", []),
        ("darwin", "arm64", "3.12", ["cyipopt-wheels"]),
        ("darwin", "arm64", "3.14", ["casadi"]),
        ("darwin", "x86_64", "3.12", ["casadi"]),
    ],
)
def test_each_platform_gets_the_ipopt_that_has_a_wheel_for_it(system, machine, python, ipopt):
    platform = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    chosen = [each.name for each in REQUIREMENTS if each.marker and each.marker.evaluate(platform)]
    assert [name for name in chosen if name != "numba"] == ipopt
