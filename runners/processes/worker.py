"""One worker process, seen from its parent. Nothing that it starts or writes outlives it."""

import contextlib
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
from typing import Any

# The workers are the parallelism. Threads inside each would only fight over the cores.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"], "1"
)
BOOT = f"import sys; sys.path[:] = sys.argv[1:]; from {__package__}.child import serve; serve()"
# After kill -9, neither we nor the worker can clean up. This shell waits for our end of a pipe to
# close, and then ends the worker's process group and removes its folder.
SWEEP = 'read _; kill -s KILL -- "-$1" 2>/dev/null; [ -z "$2" ] || rm -rf -- "$2"'


class WorkerFailed(Exception):
    """The call raised an unexpected error."""


class WorkerDied(WorkerFailed):
    """The process ended, or was killed, before it answered."""


class WorkerTimedOut(WorkerDied):
    """The call ran past its timeout, so the process was killed."""


class Worker:
    def __init__(self) -> None:
        self._folder = ""  # For a solver's temporary files. Most solvers can do without.
        with contextlib.suppress(OSError):
            self._folder = tempfile.mkdtemp(prefix="ballpack-")
        self._killed = False
        self._process = subprocess.Popen(
            [sys.executable, "-c", BOOT, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"TMPDIR": self._folder},
            start_new_session=True,  # Ctrl-C goes to the parent alone, which decides.
        )
        self._sweeper = None
        with contextlib.suppress(OSError):  # Not every system has a shell.
            self._sweeper = subprocess.Popen(
                ["/bin/sh", "-c", SWEEP, "sweeper", str(self._process.pid), self._folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                env={"PATH": os.defpath},
                start_new_session=True,
            )

    @property
    def alive(self) -> bool:
        return not self._killed and self._process.poll() is None

    def call(self, message: bytes) -> Any:
        process = self._process
        assert process.stdin and process.stdout
        try:
            pickle.dump(message, process.stdin)
            process.stdin.flush()
            succeeded, answer = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            raise WorkerDied(f"the worker ended with status {process.returncode}") from None
        if not succeeded:
            raise WorkerFailed(answer) if isinstance(answer, str) else answer
        return answer

    def kill(self) -> None:
        """With any executable that it runs."""
        if not self._killed:
            self._killed = True
            with contextlib.suppress(OSError):
                if hasattr(os, "killpg"):
                    os.killpg(self._process.pid, signal.SIGKILL)
                self._process.kill()

    def close(self) -> None:
        self.kill()
        for process in filter(None, (self._sweeper, self._process)):
            with contextlib.suppress(OSError), process:  # Leaving closes its pipes and reaps it.
                process.kill()
        shutil.rmtree(self._folder, ignore_errors=True)
