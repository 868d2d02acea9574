"""The workers that are kept between runs, and how many there are."""

import importlib
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from ballpack.runners.solving.survey import confirm, probe
from ballpack.runners.workers.pool import Pool, close_shared_pool, cpu_quotas, shared_pool


@pytest.fixture
def ask():
    """Call a function in a run of its own."""

    def ask(function):
        with shared_pool(1) as pool:
            return pool.submit(function).result()

    yield ask
    close_shared_pool()


def test_a_kept_worker_follows_the_folder_the_environment_and_the_path(ask, tmp_path, monkeypatch):
    first = ask(os.getpid)
    monkeypatch.chdir(tmp_path)
    assert ask(lambda: (os.getpid(), Path.cwd())) == (first, Path.cwd())
    monkeypatch.setenv("BALLPACK_TEST", "changed")
    assert ask(lambda: os.environ["BALLPACK_TEST"]) == "changed"
    monkeypatch.syspath_prepend(tmp_path)
    for value in (1, 22):
        (tmp_path / "edited.py").write_text(f"value = {value}")
        assert ask(lambda: importlib.import_module("edited").value) == value
    assert not psutil.pid_exists(first)


def test_a_run_leaves_no_call_running_and_shares_no_worker_with_another(ask):
    with shared_pool(1) as pool:
        first = pool.submit(os.getpid).result()
        endless = pool.submit(time.sleep, 1e6)
        assert ask(os.getpid) != first
    assert endless.done()


def test_kept_workers_end_with_the_script_even_while_they_warm_up():
    script = """
import os, time
from ballpack.runners.workers.pool import shared_pool
with shared_pool(1) as pool:
    print(pool.submit(os.getpid).result())
    warming = pool.warm(time.sleep, 1e6, timeout=1e6)
    while not warming.running():
        time.sleep(0.01)
assert warming.running()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=100)
    assert (done.returncode, done.stderr) == (0, b"")
    assert not psutil.pid_exists(int(done.stdout))


def test_the_tiny_model_that_tries_the_options_prints_no_log(capfd):
    with Pool(1) as pool:
        confirm("ipopt", probe(pool, "ipopt", {"print_level": 5}))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("groups", "files", "quotas"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, [1.5]),
        ("0::/hub/ann", {"hub/cpu.max": "200000 100000", "hub/ann/cpu.max": "max 100000"}, [2]),
        (
            "5:memory:/docker/a\n4:cpu,cpuacct:/docker/a",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            [0.5],
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_cpu_quotas_are_read_from_the_control_groups(tmp_path, groups, files, quotas):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(cpu_quotas(tmp_path)) == quotas


def test_what_python_prints_as_it_starts_does_no_harm(tmp_path, monkeypatch):
    text = "import os\nos.write(1, b'loud' * 50_000)\nprint('welcome', end='')\n"
    (tmp_path / "sitecustomize.py").write_text(text)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with Pool(1) as pool:
        assert pool.submit(len, "x" * 200_000).result() == 200_000


def test_an_interrupt_reaches_the_call_and_spares_the_worker(tmp_path):
    def wait():
        try:
            (tmp_path / "begun").touch()
            while True:
                time.sleep(0.01)
        except KeyboardInterrupt:
            return os.getpid()

    with Pool(1) as pool:
        waiting = pool.submit(wait)
        while not (tmp_path / "begun").exists():
            time.sleep(0.01)
        pool.interrupt()
        assert waiting.result() == pool.submit(os.getpid).result()


def test_with_no_workers_a_call_runs_here():
    with shared_pool(0) as pool:
        assert pool.submit(os.getpid).result() == os.getpid()
        assert isinstance(pool.submit(divmod, 1, 0).exception(), ZeroDivisionError)
