"""The IPOPT in CasADi's wheel, for platforms where cyipopt has none.

CasADi itself is never imported. Its IPOPT library is called through IPOPT's C interface, behind
the few names of cyipopt that `ipopt.py` uses.
"""

import ctypes
import importlib.util
import weakref
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_double, c_int, c_void_p
from pathlib import Path
from typing import Any

import numpy as np
from numpy.ctypeslib import as_array

from ..packing.types import Floats

FILES = ("libipopt.so.3", "libipopt.3.dylib", "libipopt-3.dll")

# The types of IpStdCInterface.h. Each callback ends with a pointer that is not used here.
Reals, Ints = POINTER(c_double), POINTER(c_int)
POINT = (c_int, Reals, c_bool)  # n, x, and whether x is new.
MATRIX = (c_int, Ints, Ints, Reals)  # How many entries, their rows, columns and values.
EvalF = CFUNCTYPE(c_bool, *POINT, Reals, c_void_p)  # The objective, and also its gradient.
EvalG = CFUNCTYPE(c_bool, *POINT, c_int, Reals, c_void_p)
EvalJacobian = CFUNCTYPE(c_bool, *POINT, c_int, *MATRIX, c_void_p)
EvalHessian = CFUNCTYPE(c_bool, *POINT, c_double, c_int, Reals, c_bool, *MATRIX, c_void_p)
Intermediate = CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 8, c_int, c_void_p)
BOUNDS = (c_int, Reals, Reals)
CALLBACKS = (EvalF, EvalG, EvalF, EvalJacobian, EvalHessian)
SIGNATURES: dict[str, tuple[Any, ...]] = {  # The result, and then the arguments.
    "CreateIpoptProblem": (c_void_p, *BOUNDS, *BOUNDS, c_int, c_int, c_int, *CALLBACKS),
    "FreeIpoptProblem": (None, c_void_p),
    "AddIpoptStrOption": (c_bool, c_void_p, c_char_p, c_char_p),
    "AddIpoptNumOption": (c_bool, c_void_p, c_char_p, c_double),
    "AddIpoptIntOption": (c_bool, c_void_p, c_char_p, c_int),
    "SetIpoptProblemScaling": (c_bool, c_void_p, c_double, Reals, Reals),
    "SetIntermediateCallback": (c_bool, c_void_p, Intermediate),
    "IpoptSolve": (c_int, c_void_p, *[Reals] * 6, c_void_p),
    "GetIpoptCurrentIterate": (c_bool, c_void_p, c_bool, *BOUNDS, Reals, *BOUNDS),
    "GetIpoptVersion": (None, Ints, Ints, Ints),
}


def _load() -> ctypes.CDLL:
    spec = importlib.util.find_spec("casadi")
    folders = spec.submodule_search_locations or () if spec else ()
    paths = [Path(folder, name) for folder in folders for name in FILES]
    if not (path := next(filter(Path.exists, paths), None)):
        raise ImportError("this CasADi holds no IPOPT library")
    library = ctypes.CDLL(str(path))
    for name, (result, *arguments) in SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


def _version() -> tuple[int, ...]:
    parts = c_int(), c_int(), c_int()
    _ipopt.GetIpoptVersion(*parts)
    return tuple(part.value for part in parts)


_ipopt = _load()
IPOPT_VERSION = _version()


class CyIpoptEvaluationError(ArithmeticError):
    """A callback raises it where a function has no value, and IPOPT takes a shorter step."""


class Problem:
    """`functions` has the methods of `Callbacks`. With no bounds, the variables are free."""

    def __init__(self, n: int, m: int, functions: Any, *bounds: Floats) -> None:
        self._n, self._m = n, m
        self._errors: list[BaseException] = []
        # IPOPT holds their addresses only, so they must live as long as the problem does.
        self._callbacks = *evaluations, intermediate = _callbacks(functions, self._errors)
        bounds = bounds or (np.full(n, -np.inf), np.full(n, np.inf))
        lower, upper, *rows = map(_pointer, bounds)
        entries = len(functions.jacobianstructure()[0]), len(functions.hessianstructure()[0])
        self._handle = _ipopt.CreateIpoptProblem(
            n, lower, upper, m, *(rows if m else (None, None)), *entries, 0, *evaluations
        )
        if not self._handle:
            raise RuntimeError("IPOPT refuses the problem's sizes")
        self.close = weakref.finalize(self, _ipopt.FreeIpoptProblem, self._handle)
        _ipopt.SetIntermediateCallback(self._handle, intermediate)

    def add_option(self, key: str, value: object) -> None:
        if isinstance(value, int):
            fits = c_int(value).value == value
            taken = fits and _ipopt.AddIpoptIntOption(self._handle, key.encode(), value)
        elif isinstance(value, float):
            taken = _ipopt.AddIpoptNumOption(self._handle, key.encode(), value)
        else:
            text = value if isinstance(value, bytes) else str(value).encode()
            taken = _ipopt.AddIpoptStrOption(self._handle, key.encode(), text)
        if not taken:
            raise TypeError(f"IPOPT refuses the option {key}")

    def set_problem_scaling(self, objective: float, variables: Floats, rows: Floats) -> None:
        _ipopt.SetIpoptProblemScaling(self._handle, objective, _pointer(variables), _pointer(rows))

    def get_current_iterate(self) -> dict[str, Floats]:
        n, m = self._n, self._m
        iterate = {key: np.zeros(n) for key in ("x", "mult_x_L", "mult_x_U")}
        iterate["mult_g"] = np.zeros(m)
        x, lower, upper, rows = map(_pointer, iterate.values())
        _ipopt.GetIpoptCurrentIterate(self._handle, False, n, x, lower, upper, m, None, rows)
        return iterate

    def solve(self, start: Floats, *warm: Floats) -> tuple[Floats, dict[str, Any]]:
        """`warm` holds the multipliers of the rows, and of the lower and the upper bounds."""
        warm = warm or (np.zeros(self._m), np.zeros(self._n), np.zeros(self._n))
        x, *multipliers = (np.array(values, dtype=float) for values in (start, *warm))
        status = _ipopt.IpoptSolve(
            self._handle, _pointer(x), None, None, *map(_pointer, multipliers), None
        )
        if self._errors:
            raise self._errors.pop()
        report = dict(zip(("mult_g", "mult_x_L", "mult_x_U"), multipliers, strict=True))
        return x, {**report, "status": status}


def _pointer(values: Floats) -> Any:
    return np.ascontiguousarray(values, dtype=float).ctypes.data_as(Reals)


def _read(pointer: Any, length: int) -> Floats:
    return as_array(pointer, (length,)).copy() if length else np.empty(0)


def _write(pointer: Any, length: int, values: Any) -> None:
    if length:
        as_array(pointer, (length,))[:] = values


def _callbacks(functions: Any, errors: list[BaseException]) -> tuple[Any, ...]:
    """Those of `CALLBACKS`, and the intermediate one. No exception can pass through C, so the
    first is put in `errors`, and the solve ends."""

    def guarded(function: Callable[..., bool | None]) -> Callable[..., bool]:
        def call(*arguments: Any) -> bool:
            try:
                return not errors and function(*arguments[:-1]) is not False
            except CyIpoptEvaluationError:
                return False
            except BaseException as error:
                errors.append(error)
                return False

        return call

    def matrix(entries: Any, structure: Callable[[], Any], values: Callable[[], Floats]) -> None:
        count, rows, columns, out = entries
        if out:
            _write(out, count, values())
        else:  # IPOPT asks once where the entries lie.
            for pointer, indices in zip((rows, columns), structure(), strict=True):
                _write(pointer, count, indices)

    def objective(n: int, x: Any, _: bool, out: Any) -> None:
        out[0] = functions.objective(_read(x, n))

    def constraints(n: int, x: Any, _: bool, m: int, out: Any) -> None:
        _write(out, m, functions.constraints(_read(x, n)))

    def gradient(n: int, x: Any, _: bool, out: Any) -> None:
        _write(out, n, functions.gradient(_read(x, n)))

    def jacobian(n: int, x: Any, _: bool, m: int, *entries: Any) -> None:
        matrix(entries, functions.jacobianstructure, lambda: functions.jacobian(_read(x, n)))

    def hessian(n: int, x: Any, _: bool, factor: float, m: int, weights: Any, *rest: Any) -> None:
        def values() -> Any:
            return functions.hessian(_read(x, n), _read(weights, m), factor)

        matrix(rest[1:], functions.hessianstructure, values)

    plain: tuple[Callable[..., bool | None], ...]
    plain = (objective, constraints, gradient, jacobian, hessian, functions.intermediate)
    kinds = (*CALLBACKS, Intermediate)
    return tuple(kind(guarded(each)) for kind, each in zip(kinds, plain, strict=True))
