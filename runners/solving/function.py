"""A user's function, in a form that reaches a worker on any machine and shows when it changes."""

import contextlib
import functools
import hashlib
import importlib
import inspect
import pickle
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import cloudpickle

from ...packing.errors import InputError, quoted, unknown

MAX_SOURCE = 10_000_000  # Bytes. Anything larger is no program.


class FunctionFailed(InputError):
    """The user's own code raised an error."""


@dataclass(frozen=True)
class UserFunction:
    """Calling it calls the function. Whatever that raises is an `InputError` with file and line."""

    role: str  # The setting that gave it, such as "constraints".
    name: str  # "walls.py:floor", or "floor" for a function that was given itself.
    fingerprint: str  # Of the whole file, and of any values that the function has captured.
    payload: bytes = field(repr=False)  # The file's text, or else the pickled function.
    path: str | None = None

    @classmethod
    def load(cls, given: object, role: str = "constraints") -> Self:
        """From "FILE.py:FUNCTION", "package.module:function" or a callable. No file is run yet."""
        if isinstance(given, cls):
            return given
        if callable(given):
            name = getattr(_innermost(given), "__name__", type(given).__name__)
            return cls(role, name, _digest(*_traits(given, set())), _pickled(given, role))
        source, _, name = str(given).rpartition(":")
        if not (isinstance(given, str | Path) and source and name.isidentifier()):
            raise InputError(f"{role} must be FILE.py:FUNCTION or a function, not {quoted(given)}")
        if not source.lower().endswith(".py"):
            with _reported(f"{role} {given}"):
                names = vars(importlib.import_module(source))
            return cls.load(_function_in(names, name, source), role)
        path = Path(source).expanduser()
        text = _source(path, role)
        return cls(role, f"{path.name}:{name}", _digest(text, name.encode()), text, str(path))

    def __call__(self, *arguments: Any) -> Any:
        function = _unpacked(self)
        with _reported(f"{self.role} {self.name}"):
            return function(*arguments)

    @property
    def __name__(self) -> str:
        return self.name


def _source(path: Path, role: str) -> bytes:
    try:
        if path.exists() and not (path.is_file() and path.stat().st_size <= MAX_SOURCE):
            raise ValueError("it is no Python file")
        if (text := path.read_bytes()).startswith((b"\xff\xfe", b"\xfe\xff")):
            raise ValueError("it is in UTF-16, which Python cannot run; save it as UTF-8")
        compile(text, str(path), "exec", dont_inherit=True)
    except (OSError, ValueError, SyntaxError, RecursionError, MemoryError) as error:
        line = f", line {error.lineno}" if isinstance(error, SyntaxError) and error.lineno else ""
        cause = getattr(error, "strerror", None) or getattr(error, "msg", error)
        raise InputError(f"cannot load {role} from {path}{line}: {cause}") from None
    return text


@functools.lru_cache(maxsize=4)
def _unpacked(packed: UserFunction) -> Callable[..., Any]:
    with _reported(f"{packed.role} {packed.name}"):
        if packed.path is None:
            function: Callable[..., Any] = pickle.loads(packed.payload)
            return function
        module = types.ModuleType(f"ballpack_user_{packed.fingerprint}")
        module.__file__ = packed.path
        sys.modules[module.__name__] = module  # Where dataclasses look for their module.
        exec(compile(packed.payload, packed.path, "exec", dont_inherit=True), vars(module))
    return _function_in(vars(module), packed.name.rpartition(":")[2], packed.path)


def _function_in(names: dict[str, Any], name: str, source: str) -> Callable[..., Any]:
    functions: dict[str, Callable[..., Any]] = {k: v for k, v in names.items() if callable(v)}
    if not functions:
        raise InputError(f"{source} has no function {quoted(name)}")
    if name not in functions:
        raise InputError(f"{source} has an {unknown('function', name, functions)}")
    return functions[name]


@contextlib.contextmanager
def _reported(what: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
        frames = [frame for frame in frames if "importlib" not in frame.filename]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        where = f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
        words = " ".join(str(error).split())[:300]
        raise FunctionFailed(f"{what} failed{where}: {type(error).__name__}: {words}") from error


def _innermost(function: Any) -> Any:
    return _innermost(function.func) if isinstance(function, functools.partial) else function


def _pickled(function: Callable[..., Any], role: str) -> bytes:
    """With all that it uses of its own module, which a worker may be unable to import."""
    module = sys.modules.get(getattr(_innermost(function), "__module__", ""))
    with contextlib.ExitStack() as stack:
        if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(function))
        except Exception as error:
            raise InputError(
                f"{role} cannot be sent to a worker ({error}); give it as FILE.py:FUNCTION"
            ) from None


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def _traits(value: Any, seen: set[int]) -> Iterator[bytes]:
    """What decides a value's behaviour. Unlike its pickle, it is the same in every process."""
    if id(value) in seen:
        return
    parts: list[Any] = []
    if isinstance(value, types.FunctionType | type):
        seen.add(id(value))
        yield value.__qualname__.encode()
        with contextlib.suppress(OSError, TypeError):
            yield Path(inspect.getfile(value)).read_bytes()
    if isinstance(value, types.FunctionType):
        # Of other modules' functions, the file alone counts.
        used = [value.__globals__.get(name) for name in _names(value.__code__)]
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__]
        parts += [v for v in used if not callable(v) or v.__module__ == value.__module__]
        parts += [cell.cell_contents for cell in value.__closure__ or ()]
    elif isinstance(value, types.CodeType):
        parts = [value.co_code, value.co_names, value.co_consts]
    elif isinstance(value, functools.partial):
        parts = [value.func, value.args, value.keywords]
    elif isinstance(value, types.MethodType):
        parts = [value.__func__, value.__self__]
    elif isinstance(value, set | frozenset):
        parts = sorted(value, key=repr)
    elif isinstance(value, list | tuple | dict):
        parts = list(value.items() if isinstance(value, dict) else value)
    elif isinstance(value, types.ModuleType | type):
        yield value.__name__.encode()
    elif hasattr(value, "__dict__") and callable(value):
        seen.add(id(value))
        parts = [type(value), vars(value)]
    else:
        with contextlib.suppress(Exception):  # What has no pickle cannot reach a worker either.
            yield pickle.dumps(value, protocol=4)
    for part in parts:
        yield from _traits(part, seen)


def _names(code: types.CodeType) -> list[str]:
    inner = [_names(part) for part in code.co_consts if isinstance(part, types.CodeType)]
    return [*code.co_names, *(name for names in inner for name in names)]
