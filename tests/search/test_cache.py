import json
import os

import numba
import pytest


def test_the_first_compile_says_so_and_is_not_timed(program, tmp_path):
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    status, output, errors = program(
        "count --container 5 --time 4 --target 63 --json", empty_cache
    ).finish()
    assert status == 0
    assert "Compiling" in errors
    assert json.loads(output)["provenance"]["stopped"] == "target"


@pytest.mark.skipif(
    not hasattr(numba.config, "CACHE_LOCATOR_CLASSES"), reason="the test needs Numba 0.62"
)
def test_it_works_with_nowhere_to_keep_the_cache(program, tmp_path):
    # Permissions do not bind root, so every folder that Numba could use is placed under a file.
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserWideCacheLocator",
        "XDG_CACHE_HOME": str(tmp_path / "file"),
        "HOME": str(tmp_path / "file"),
    }
    status, output, errors = program(
        "shrink --count 5 --starts 3 --json", os.environ | nowhere
    ).finish()
    assert status == 0
    assert "Compiling" in errors
    assert json.loads(output)["ratio"] < 2.4143
