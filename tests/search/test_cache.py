import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from ballpack.search.kernels import cache
from ballpack.search.kernels.compiler import kernel, routine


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
    assert not list(tmp_path.rglob("minimize-*"))


@pytest.fixture
def folders(tmp_path, monkeypatch):
    both = [tmp_path / "installed", tmp_path / "user"]
    monkeypatch.setattr(cache, "_folders", lambda: both)
    return both


def double(x):
    return 2 * x


def loaded_from_disk(argument=2):
    compiled = kernel(double)
    assert compiled(argument) == 2 * argument
    return bool(compiled.stats.cache_hits)


def test_it_works_with_nowhere_to_keep_the_cache(folders):
    for folder in folders:
        folder.touch()  # Permissions do not bind root, but a file in the folder's place does.
    assert [loaded_from_disk(), loaded_from_disk()] == [False, False]


def test_a_damaged_cache_file_is_compiled_again(folders):
    assert not loaded_from_disk()
    (file,) = folders[0].iterdir()
    whole = file.read_bytes()
    one_bit_wrong = whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:]
    for damaged in (b"", whole[:-9], one_bit_wrong):
        file.write_bytes(damaged)
        assert [loaded_from_disk(), loaded_from_disk()] == [False, True]


def test_a_file_is_never_taken_for_another_kernel(folders):
    assert not loaded_from_disk(2.5)
    (for_floats,) = folders[0].iterdir()
    assert not loaded_from_disk(2)
    (for_integers,) = set(folders[0].iterdir()) - {for_floats}
    for_floats.write_bytes(for_integers.read_bytes())
    assert not loaded_from_disk(2.5)


def test_a_change_to_any_kernel_source_renews_the_cache(folders, monkeypatch):
    assert not loaded_from_disk()
    monkeypatch.setattr(cache, "SOURCES", cache.SOURCES + b"#")
    assert not loaded_from_disk()


def test_only_the_old_files_of_other_versions_are_pruned(folders):
    assert not loaded_from_disk(2)
    (ours,), (old, recent) = folders[0].iterdir(), (folders[0] / f"{k}.0.kernel" for k in "ab")
    for file in (old, recent, foreign := folders[0] / "notes.txt"):
        file.touch()
    for file in (ours, old, foreign):
        os.utime(file, (0, 0))
    assert not loaded_from_disk(2.5)
    assert [file.exists() for file in (ours, old, recent, foreign)] == [True, False, True, True]


def test_a_full_disk_does_not_stop_a_kernel(folders, monkeypatch):
    def no_space(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", no_space)
    assert [loaded_from_disk(), loaded_from_disk()] == [False, False]


def test_a_read_only_cache_is_read_and_what_it_lacks_goes_to_the_user(folders, monkeypatch):
    assert not loaded_from_disk(2)
    monkeypatch.setattr(cache, "writable_folder", lambda: folders[1])
    folders[1].mkdir()
    assert [loaded_from_disk(2), loaded_from_disk(2.5), loaded_from_disk(2.5)] == [
        True,
        False,
        True,
    ]
    assert [len(list(folder.iterdir())) for folder in folders] == [1, 1]


def test_the_users_own_numba_code_still_compiles():
    @numba.njit
    def set_first_row(table, row):
        table[0] = row

    table = np.zeros((2, 3))
    set_first_row(table, np.ones(3))
    assert table.sum() == 3


@routine
def triple(x):
    return 3 * x


def sixfold(x):
    return 2 * triple(x)


def test_a_kernel_from_disk_first_loads_the_routines_that_it_calls(folders):
    assert kernel(sixfold)(1) == 6
    triple.overloads.clear()
    again = kernel(sixfold)
    assert (again(2), len(again.stats.cache_hits), len(triple.stats.cache_hits)) == (12, 1, 1)


def test_a_routine_that_another_process_compiled_again_is_still_found(tmp_path):
    """Its symbol must not depend on the hash seed, nor on what was compiled before it."""
    code = (
        "import sys, test_cache as t\n"
        "if sys.argv[1] == '2': t.kernel(t.double)(1), t.triple.compile((t.numba.int64,))\n"
        "else: assert t.kernel(t.sixfold)(1) == 6"
    )
    for turn in "123":
        for file in tmp_path.rglob("triple-*") if turn == "2" else ():
            file.unlink()
        settings = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONHASHSEED": turn}
        command = [sys.executable, "-c", code, turn]
        subprocess.run(command, cwd=Path(__file__).parent, env=os.environ | settings, check=True)
