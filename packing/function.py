"""A user's function, in a form that reaches a worker on any machine. It imports no Pyomo."""

import contextlib
import functools
import hashlib
import importlib
import pickle
import sys
import traceback
import types
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import cloudpickle

from .errors import InputError, quoted, unknown
from .problem import Constraints

MAX_SOURCE = 10_000_000  # Bytes. Anything larger is no program.
RULES = ("no_overlap", "containment", "objective")  # What a formulation may define.

# Pyomo's long messages for the two commonest mistakes, and what we say in their place.
PLAIN_WORDS = {
    "Cannot convert non-constant Pyomo expression": (
        "min(), max(), if, and, or cannot compare a variable, whose value is not known yet; where "
        "both sides must hold, write a constraint for each; where either will do, write min(a, b) "
        "as (a + b - pyo.sqrt((a - b)**2 + 1e-6)) / 2, or give the shape with --region"
    ),
    "Implicit conversion of Pyomo numeric": (
        "a variable is used where Python needs a number; use pyo.sqrt, pyo.sin and the like in "
        "place of math's or SciPy's, and radius[i].value for a sphere's size"
    ),
}


class FunctionFailed(InputError):
    """The user's own code raised an error."""


@dataclass(frozen=True)
class Reading:
    """What a constraints function adds to the model."""

    constraints: Constraints
    route: str  # For the summary: which route a run takes, and which constraint decided it.
    # The solver's route takes only counts in this range: the function may name a sphere that a
    # smaller model lacks, or need all the pairs.
    fewest: int = 1
    most: int | None = None
    has_equalities: bool = False  # Beyond those that pin a sphere.
    most_in_a_row: int = 1  # The most spheres that one constraint ties together.
    is_alike: bool = True  # Whether each sphere has the same rows of its own, and no others exist.


@dataclass(frozen=True)
class UserFunction:
    """Calling it calls the function. Whatever that raises is an `InputError` with file and line."""

    role: str  # The setting that gave it, such as "constraints".
    name: str  # "walls.py:floor", or "floor" for a function that was given itself.
    fingerprint: str  # Of the payload. It says nothing of the modules that a file imports.
    payload: bytes = field(repr=False)  # The file's text, or else the pickled function.
    path: str | None = None

    @classmethod
    def load(cls, given: object, role: str = "constraints") -> Self:
        """From "FILE.py:FUNCTION", "package.module:function" or a callable. No file is run yet."""
        if isinstance(given, cls):
            return given
        if callable(given):
            name = getattr(_innermost(given), "__name__", type(given).__name__)
            payload = _pickled(given, role)
            return cls(role, name, _digest(payload), payload)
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
        function = self.function
        with _reported(f"{self.role} {self.name}"):
            return function(*arguments)

    @property
    def function(self) -> Any:
        """The user's own object."""
        return _function_in(_names(self), self.name.rpartition(":")[2], self.path or "")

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


def load_rules(given: object) -> dict[str, UserFunction]:
    """A formulation, from FILE.py or any object. A file's rules are known only once it runs."""
    if isinstance(given, str | Path):
        return {name: UserFunction.load(f"{given}:{name}", "formulation") for name in RULES}
    found = {name: getattr(given, name) for name in RULES if hasattr(given, name)}
    if given is not None and not found:
        raise InputError(f"the formulation has none of the functions {', '.join(RULES)}")
    return {name: UserFunction.load(rule, "formulation") for name, rule in found.items()}


def as_formulation(rules: Mapping[str, UserFunction]) -> types.SimpleNamespace:
    """Those that are defined, as the models take them."""
    defined = {name: rule for name, rule in rules.items() if not rule.path or name in _names(rule)}
    if rules and not defined:
        raise InputError(f"{rules[RULES[0]].path} has none of the functions {', '.join(RULES)}")
    return types.SimpleNamespace(**defined)


@functools.lru_cache(maxsize=16)
def _names(packed: UserFunction) -> dict[str, Any]:
    """All that its file defines, or else the function alone."""
    with _reported(f"{packed.role} {packed.name}"):
        if packed.path:
            return _run(packed.payload, packed.path)
        return {packed.name: pickle.loads(packed.payload)}


@functools.lru_cache(maxsize=16)  # A file runs once in each process, and again if it is edited.
def _run(text: bytes, path: str) -> dict[str, Any]:
    module = types.ModuleType(f"ballpack_user_{_digest(text)}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # Where dataclasses look for their module.
    exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    return vars(module)


def _function_in(names: dict[str, Any], name: str, source: str) -> Any:
    if callable(names.get(name)):
        return names[name]
    if functions := [key for key, value in names.items() if callable(value)]:
        raise InputError(f"{source} has an {unknown('function', name, functions)}")
    raise InputError(f"{source} has no function {quoted(name)}")


@contextlib.contextmanager
def _reported(what: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
        frames = [frame for frame in frames if "importlib" not in frame.filename]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        where = f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
        words = " ".join(str(error).split())
        cause = next((plain for text, plain in PLAIN_WORDS.items() if text in words), None)
        cause = cause or f"{type(error).__name__}: {words[:300]}"
        raise FunctionFailed(f"{what} failed{where}: {cause}") from error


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
