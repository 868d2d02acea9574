"""Worker processes that can be killed one at a time, and the pool that is kept between runs.

The standard pools cannot stop a call that is under way, break as a whole when one worker dies,
and import the user's script again in each. A search needs the opposite of all three.
"""

import atexit
import contextlib
import math
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent import futures
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeAlias, TypeVar
from weakref import WeakSet

import cloudpickle

from .child import READY, Message

# The workers are the parallelism. Threads inside each would only fight over the cores.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"], "1"
)
BOOT = f"import sys; sys.path[:] = sys.argv[1:]; from {__package__}.child import serve; serve()"
# After kill -9, neither we nor the worker can clean up. This shell waits for our end of a pipe to
# close, and then ends the worker's process group and removes its folder.
SWEEP = 'read _; kill -s KILL -- "-$1" 2>/dev/null; [ -z "$2" ] || rm -rf -- "$2"'
# Ctrl-C must reach the parent alone, which decides what stops.
OWN_GROUP: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
GRACE = 1.0  # Seconds that an unwanted call may run on: about the cost of a new process.
KEPT_FOR = 300.0  # Seconds for which unused workers wait for another run.

T = TypeVar("T")
Call: TypeAlias = tuple[Future[Any], Message, float | None]  # The last is its timeout.


class WorkerFailed(Exception):
    """The call raised an unexpected error."""


class WorkerDied(WorkerFailed):
    """The process ended, or was killed, before it answered."""


class WorkerTimedOut(WorkerDied):
    """The call ran past its timeout, so the process was killed."""


def _inheritance() -> tuple[object, ...]:
    """What a new process would take from this one: the environment, the path and standard error."""
    errors = None
    with contextlib.suppress(OSError):
        errors = os.fstat(2)[1:3]  # The inode and the device.
    return dict(os.environ), sys.path.copy(), errors


class Worker:
    def __init__(self) -> None:
        self._folder = ""  # For a solver's temporary files. Most solvers can do without.
        with contextlib.suppress(OSError):
            self._folder = tempfile.mkdtemp(prefix="ballpack-")
        self._is_ready = self._has_user_modules = False
        self._killed: WorkerDied | None = None  # Why.
        self._inherited = _inheritance()
        self._process = subprocess.Popen(
            [sys.executable, "-c", BOOT, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"TMPDIR": self._folder},
            **OWN_GROUP,
        )
        self._sweeper = None
        if os.name == "posix":
            with contextlib.suppress(OSError):  # Not every system has a shell.
                self._sweeper = subprocess.Popen(
                    ["/bin/sh", "-c", SWEEP, "sweeper", str(self._process.pid), self._folder],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    cwd="/",
                    env={"PATH": os.defpath},
                    start_new_session=True,
                )

    @property
    def is_as_new(self) -> bool:
        """Whether a new worker would answer as this one does.

        A user's module may have been edited since it was imported, and so may the files it read.
        """
        return not self._has_user_modules and self._inherited == _inheritance()

    @property
    def alive(self) -> bool:
        return not self._killed and self._process.poll() is None

    def send(self, message: Message | None) -> None:
        """`None` acts as Ctrl-C. It is one write, as two threads may send."""
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # It has died, as reading will show.
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()

    def call(self, message: Message) -> Any:
        process = self._process
        assert process.stdout
        try:
            self._is_ready = self._is_ready or any(line.endswith(READY) for line in process.stdout)
            self.send(message)
            succeeded, answer, self._has_user_modules = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            cause = self._killed
            self.close()
            raise cause or WorkerDied(
                f"the worker ended with status {process.returncode}"
            ) from None
        if not succeeded:
            raise WorkerFailed(answer) if isinstance(answer, str) else answer
        return pickle.loads(answer)

    def kill(self, cause: WorkerDied | None = None) -> None:
        """With any executable that it runs. The call under way then raises `cause`."""
        if not self._killed:
            self._killed = cause or WorkerDied("the worker was stopped")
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


def available_cores() -> int:
    """Those that this process may use, within any quota of Docker, Kubernetes or JupyterHub."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min([cores or 1, *cpu_quotas(Path("/"))]))


def cpu_quotas(root: Path) -> Iterator[float]:
    """In cores, those of this process's control group on Linux, and of the groups above it."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        group = Path(path.lstrip("/"))
        for each in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / controllers / each
            with contextlib.suppress(OSError, ValueError):  # No quota reads "max", or -1.
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0:
                    yield quota / period


class Pool(contextlib.AbstractContextManager["Pool"]):
    """Up to `size` workers, each started when first needed and replaced when it dies.

    With none, each call runs at once in the caller's thread, where nothing can stop it.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        # One thread waits on each worker. They last as long as the pool, since on Linux a worker
        # ends with the thread that started it. They are daemons, or a script could not end first.
        self._threads: list[threading.Thread] = []
        self._calls: queue.SimpleQueue[Call | None] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._idle: list[Worker] = []  # The last to work goes first, as its imports are done.
        self._busy: dict[Future[Any], Worker] = {}
        self._pending: set[Future[Any]] = set()
        self._warming: WeakSet[Future[Any]] = WeakSet()
        self._closed = False

    def submit(
        self, function: Callable[..., T], *arguments: Any, timeout: float | None = None
    ) -> Future[T]:
        future: Future[T] = Future()
        if not self.size:
            try:
                future.set_result(function(*arguments))
            except Exception as error:
                future.set_exception(error)
            return future
        folder = None
        with contextlib.suppress(OSError):  # It may have been deleted.
            folder = str(Path.cwd())
        message = folder, cloudpickle.dumps((function, arguments))
        with self._lock:
            if self._closed:
                raise RuntimeError("the pool is closed")
            self._pending.add(future)
            future.add_done_callback(self._pending.discard)
            self._calls.put((future, message, timeout))
            if len(self._threads) < self.size:
                self._threads.append(threading.Thread(target=self._serve, daemon=True))
                self._threads[-1].start()
        return future

    def warm(self, function: Callable[..., T], *arguments: Any, timeout: float) -> Future[T]:
        """Submit a brief call that leaves its worker ready for others. It may outlast its run."""
        self._warming.add(future := self.submit(function, *arguments, timeout=timeout))
        return future

    @property
    def started(self) -> int:
        """How many workers there are, or soon will be."""
        return sum(worker.alive for worker in self._idle.copy()) + len(self._pending)

    def _serve(self) -> None:
        for future, message, timeout in iter(self._calls.get, None):
            try:
                with self._lock:
                    if not future.set_running_or_notify_cancel():
                        continue
                    self._busy[future] = self._free_worker()
                if timeout is not None:
                    self._kill_after(future, timeout)
                future.set_result(self._call(future, message))
            except Exception as error:
                future.set_exception(error)

    def _free_worker(self) -> Worker:
        while self._idle:
            if (worker := self._idle.pop()).alive:
                return worker
            worker.close()
        return Worker()

    def _call(self, future: Future[Any], message: Message) -> Any:
        try:
            return self._busy[future].call(message)
        finally:
            with self._lock:
                self._idle.append(self._busy.pop(future))

    def _kill_after(self, future: Future[Any], seconds: float) -> None:
        def kill() -> None:
            with self._lock:
                if future in self._busy:
                    self._busy[future].kill(WorkerTimedOut(f"no answer within {seconds:g} s"))

        timer = _after(seconds, kill)
        future.add_done_callback(lambda _: timer.cancel())

    def abandon(self, future: Future[Any]) -> None:
        """Give up on a call, so that its worker is soon free."""
        if not future.cancel() and not future.done():
            self._kill_after(future, GRACE)

    def interrupt(self) -> None:
        """Act as Ctrl-C in every call that is under way."""
        for worker in self._busy.copy().values():
            worker.send(None)

    def abandon_all(self, but: Collection[Future[Any]] = ()) -> None:
        """Give up on the calls, at once."""
        with self._lock:
            running = [future for future in self._pending.difference(but) if not future.cancel()]
            for future in running:
                if future in self._busy:
                    self._busy[future].kill()
        futures.wait(running)

    def reset(self) -> None:
        """Leave only what the next run can use: workers as good as new, idle or warming up."""
        with self._lock:
            useful = [f for f, w in self._busy.items() if f in self._warming and w.is_as_new]
        self.abandon_all(but=useful)
        with self._lock:
            for worker in [w for w in self._idle if not (w.alive and w.is_as_new)]:
                self._idle.remove(worker)
                worker.close()

    def close(self) -> None:
        self._closed = True
        self.abandon_all()
        for _ in self._threads:
            self._calls.put(None)
        for thread in self._threads:
            thread.join()
        for worker in self._idle:
            worker.close()

    def __exit__(self, *error: object) -> None:
        self.close()


def _after(seconds: float, action: Callable[[], None]) -> threading.Timer:
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), action)
    timer.daemon = True
    timer.start()
    return timer


# The pool that waits between runs, with the timer that will close it.
_kept: list[tuple[Pool, threading.Timer]] = []


@contextlib.contextmanager
def shared_pool(size: int) -> Iterator[Pool]:
    """Borrow the workers of the last run, which spares this one their start.

    They end with the script, or after `KEPT_FOR` seconds. Runs side by side each get a pool.
    """
    pool = _take_kept() or Pool(size)
    if pool.size != size:
        pool.close()
        pool = Pool(size)
    with contextlib.ExitStack() as on_error:
        on_error.enter_context(pool).reset()
        yield pool
        pool.reset()
        on_error.pop_all()
    close_shared_pool()
    _kept.append((pool, _after(KEPT_FOR, close_shared_pool)))


def _take_kept() -> Pool | None:
    with contextlib.suppress(IndexError):
        pool, timer = _kept.pop()
        timer.cancel()
        return pool
    return None


@atexit.register
def close_shared_pool() -> None:
    while pool := _take_kept():
        pool.close()


if hasattr(os, "register_at_fork"):  # The workers stay the parent's.
    os.register_at_fork(after_in_child=_kept.clear)
