import json
import os
import signal

import numba
import pytest

from ballpack.search.kernels.compiler import kernel


def test_the_first_compile_says_so_and_is_not_timed(program, tmp_path):
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    status, output, errors = program(
        "count --container 5 --time 4 --target 63 --json", empty_cache
    ).finish()
    assert status == 0
    assert "Compiling" in errors
    assert json.loads(output)["provenance"]["stopped"] == "target"


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_ends_the_compile_and_gives_the_first_answer(program, tmp_path):
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    run = program("count --container 5 --json", empty_cache)
    assert "Compiling" in run.process.stderr.readline()
    run.process.send_signal(signal.SIGINT)
    status, output, _ = run.finish()
    assert (status, json.loads(output)["provenance"]["stopped"]) == (130, "interrupted")
    assert not list(tmp_path.rglob("*minimize.minimize*"))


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


def test_a_damaged_cache_file_is_compiled_again(tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    def loaded_from_disk():
        double.__qualname__ = "double"
        compiled = kernel(double)
        assert compiled(2) == 4
        return bool(compiled.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "", raising=False)
    assert not loaded_from_disk()
    for pattern, damage in (("*.nbi", b""), ("*.nbc", b"garbage")):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(damage)
        assert [loaded_from_disk(), loaded_from_disk()] == [False, True]
