"""The functions that search. The keywords of a task are the fields of its class of options."""

import functools
import inspect
import typing
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, Protocol

from ..files.result import Result
from ..packing.errors import InputError, unknown
from ..packing.packing import Packing
from ..packing.problem import Problem
from ..runners.progress import Progress
from ..runners.run import run
from ..runners.saving import check_outputs, files_read
from ..runners.statement import state, state_polish
from ..runners.stating import options as declared
from ..runners.stating.config import with_config
from ..runners.stating.options import LOADING, OPTIONS, POLISH_OPTIONS, FilePath
from ..runners.stating.settings import make_settings
from ..runners.task import Task
from .functions import as_packing

Keywords = ParamSpec("Keywords")


class Search(Protocol[Keywords]):
    """A task's function, as a type checker sees it."""

    def __call__(
        self,
        problem_or_size: Problem | float | str | None = None,
        radius: float | str | None = None,
        /,
        *none: Keywords.args,
        **options: Keywords.kwargs,
    ) -> Result: ...


def _searching(
    keywords: Callable[Keywords, declared.CommonOptions], *positional: str
) -> Callable[[Callable[[], None]], Search[Keywords]]:
    """Make a function run the task of its name, with the fields of this class as its parameters."""

    def decorate(named: Callable[[], None]) -> Any:
        @functools.wraps(named)
        def search(*arguments: Any, quiet: bool = False, **options: Any) -> Result:
            task, names = named.__name__, positional
            if arguments and isinstance(arguments[0], Problem):
                names = ("problem", *names)
            if len(arguments) > len(names):
                raise InputError(f"{task} takes only {' and '.join(names)} by position")
            for name, value in zip(names, arguments, strict=False):
                if name in options:
                    raise InputError(f"{task} was given {name} twice, by position and by name")
                options[name] = value
            return run(task_of(task, options), Progress(quiet))

        hints = typing.get_type_hints(keywords, localns={"Packing": Packing, "Problem": Problem})
        options = [name for name in OPTIONS if name in hints]
        parameters = []
        for name in dict.fromkeys([*positional, *options, *hints]):
            hint, kind, default = hints[name], inspect.Parameter, getattr(keywords, name, {})
            hint = hint.__args__[0] if typing.get_origin(hint) is declared.Checked else hint
            place = kind.POSITIONAL_OR_KEYWORD if name in positional else kind.KEYWORD_ONLY
            parameters.append(kind(name, place, default=default, annotation=hint))
        vars(search)["__signature__"] = inspect.Signature(parameters, return_annotation=Result)
        search.__annotations__ = {p.name: p.annotation for p in parameters} | {"return": Result}
        search.__doc__ = "\n".join([f"{inspect.getdoc(named)}\n", *map(_described, options)])
        return search

    return decorate


def _described(name: str) -> str:
    choices = f" ({' or '.join(OPTIONS[name].choices)})" if OPTIONS[name].choices else ""
    return f"{name}{choices}: {OPTIONS[name].help.replace('--', '')}"


def task_of(name: str, given: Mapping[str, Any]) -> Task:
    """From flags or keywords, over any config that they name."""
    values = dict(given)
    if (config := values.pop("config", None)) is not None:
        values = with_config(name, config, values)
    settings = make_settings(name, values)
    inputs = files_read({"config": config, **settings.given(["distribution"])})
    check_outputs([settings.out, settings.left_out], inputs)
    return state(name, settings)


def polish_of(source: Packing | FilePath, options: Mapping[str, Any]) -> Task:
    for name in options.keys() - set(POLISH_OPTIONS):
        raise unknown("polish setting", name, POLISH_OPTIONS)
    check_outputs([options.get("out")], files_read(options))
    solving = {name: v for name, v in options.items() if name not in LOADING or name == "origin"}
    settings = make_settings("grow", solving | {"start_from": source})  # It has them all.
    reading = {name: value for name, value in options.items() if name in LOADING}
    return state_polish(as_packing(source, reading), settings)


@_searching(declared.CountOptions, "container", "radius")
def count() -> None:
    """The most spheres of `radius` (default 1) found to fit a container.

    `container` is a ball's radius; a `Problem` in its place, or the keywords, give any other. The
    result is certified. It is the best found, and the maximum only if it has a `proof`.
    """


@_searching(declared.ShrinkOptions, "count", "radius")
def shrink() -> None:
    """The smallest container found for `count` spheres of `radius` (default 1), certified.

    It minimises the size that the keywords leave out: by default, the radius of a ball. A
    `Problem` may come first, as in `shrink(problem, 20)`.
    """


@_searching(declared.GrowOptions, "count")
def grow() -> None:
    """The largest radii found for `count` spheres in a container, certified.

    By default it maximises their sum. A `Problem` may come first, as in `grow(problem, 20)`.
    """


@_searching(declared.FillOptions, "count")
def fill() -> None:
    """A random bed, certified. Of `count`, `density` and the container, two give the third.

    A `Problem` may come first, as in `fill(problem, density=0.5)`.
    """


def polish(packing: Packing | FilePath, *, quiet: bool = False, **options: Any) -> Result:
    """The local optimum of the container model that the solver reaches from this packing.

    Its provenance has the `gain`, whether it `converged`, its `optimality` and the `forces`.
    """
    return run(polish_of(packing, options), Progress(quiet))
