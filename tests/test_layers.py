import subprocess
import sys
from pathlib import Path


def test_the_layers_are_in_order_and_free_of_circles():
    """The contracts are in pyproject.toml."""
    linter = Path(sys.executable).with_name("lint-imports")
    root = Path(__file__).parents[1]
    run = subprocess.run([linter, "--no-cache"], cwd=root, capture_output=True, text=True)
    assert "2 kept, 0 broken" in run.stdout, run.stdout + run.stderr
