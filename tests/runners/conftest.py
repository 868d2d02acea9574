import contextlib

import pytest

from ballpack.runners import perform
from ballpack.runners.processes.workers import Pool
from ballpack.runners.refining import polish


@pytest.fixture(scope="session")
def _pool():
    with Pool(2) as pool:
        yield pool


@pytest.fixture
def warm_workers(_pool, monkeypatch):
    """Every run borrows the same two workers, which spares it their imports."""
    for module in (perform, polish):
        monkeypatch.setattr(module, "Pool", lambda _: contextlib.nullcontext(_pool))
