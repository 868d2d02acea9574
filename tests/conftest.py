import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from hypothesis import HealthCheck, settings

import ballpack
from ballpack.cli import main
from ballpack.search.warmup import load_kernels

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_sessionstart(session):
    # A shell starts a background job with Ctrl-C ignored, and our processes would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if not hasattr(session.config, "workerinput"):
        load_kernels(ballpack.make_problem())  # Compile once, not in each of the workers.


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run the command line in a scratch folder; return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(line.split())
        return (status, *capfd.readouterr())

    return run


class Program:
    """`ballpack` as a process of its own, to interrupt and to kill."""

    def __init__(self, line, folder, environment=None):
        command = [sys.executable, "-m", "ballpack", *line.split()]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = psutil.Popen(command, cwd=folder, env=environment, **pipes)
        self.seen = set()

    def children(self):
        found = self.process.children(recursive=True)
        self.seen.update(found)
        return found

    def finish(self):
        output, errors = self.process.communicate(timeout=120)
        return self.process.returncode, output, errors

    def survivors(self):
        def alive(process):
            try:
                return process.status() != psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return False

        deadline = time.monotonic() + 10
        while any(map(alive, self.seen)) and time.monotonic() < deadline:
            time.sleep(0.05)
        return list(filter(alive, self.seen))


@pytest.fixture
def program(tmp_path):
    started = []

    def start(line, environment=None):
        started.append(Program(line, tmp_path, environment))
        return started[-1]

    yield start
    for each in started:
        if each.process.poll() is None:
            each.process.kill()


@pytest.fixture
def until():
    """Wait for a condition, and return its value."""

    def wait(condition):
        deadline = time.monotonic() + 90
        while not (value := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.02)
        return value

    return wait


@pytest.fixture(scope="session")
def octahedron():
    """Six spheres with a little room, in awkward units."""
    corners = np.vstack([np.eye(3), -np.eye(3)]) * 0.4251 + [0.0001, -0.0002, 0.0003]
    return ballpack.Result(corners, 0.3, 0.7263)
