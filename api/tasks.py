"""The four tasks as functions. Their keywords are the fields of their classes of options."""

import inspect
import typing
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, Protocol

from ..files.result import Result
from ..packing.errors import InputError
from ..packing.packing import Packing
from ..packing.problem import Problem
from ..runners.progress import Progress
from ..runners.run import run
from ..runners.saving import check_outputs, files_read
from ..runners.statement import state
from ..runners.stating import options as declared
from ..runners.stating.config import with_config
from ..runners.stating.settings import Settings, make_settings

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


def _takes(
    keywords: Callable[Keywords, declared.CommonOptions], *positional: str
) -> Callable[[Callable[..., Result]], Search[Keywords]]:
    """Show the fields of this class as a function's parameters, to `help` and to type checkers."""

    def decorate(function: Any) -> Any:
        hints = typing.get_type_hints(keywords, localns={"Packing": Packing, "Problem": Problem})
        defaults = vars(typing.cast(Any, keywords)())
        options = [name for name in declared.OPTIONS if name in hints]
        parameters = []
        for name in dict.fromkeys([*positional, *options, *hints]):
            hint, kind = hints[name], inspect.Parameter
            hint = hint.__args__[0] if typing.get_origin(hint) is declared.Checked else hint
            place = kind.POSITIONAL_OR_KEYWORD if name in positional else kind.KEYWORD_ONLY
            parameters.append(kind(name, place, default=defaults[name], annotation=hint))
        function.__signature__ = inspect.Signature(parameters, return_annotation=Result)
        function.__annotations__ = {p.name: p.annotation for p in parameters} | {"return": Result}
        described = "\n".join(map(_described, options))
        function.__doc__ = f"{inspect.getdoc(function)}\n\n{described}"
        return function

    return decorate


def _described(name: str) -> str:
    option = declared.OPTIONS[name]
    choices = f" ({' or '.join(option.choices)})" if option.kind == "choice" else ""
    return f"{name}{choices}: {option.help.replace('--', '')}"


def search_settings(task: str, given: Mapping[str, Any]) -> Settings:
    """From flags or keywords, over any config that they name."""
    values = dict(given)
    if (config := values.pop("config", None)) is not None:
        values = with_config(task, config, values)
    settings = make_settings(task, values)
    inputs = files_read({"config": config, **settings.given(["distribution"])})
    check_outputs([settings.out, settings.left_out], inputs)
    return settings


def _search(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Result:
    """A `Problem` may stand before the other arguments."""
    parameters = inspect.signature(function).parameters.values()
    names = [each.name for each in parameters if each.kind is not each.KEYWORD_ONLY]
    if arguments and isinstance(arguments[0], Problem):
        names.insert(0, "problem")
    task = function.__name__
    if len(arguments) > len(names):
        raise InputError(f"{task} takes only {' and '.join(names)} by position; name the others")
    for name, value in zip(names, arguments, strict=False):
        if name in options:
            raise InputError(f"{task} was given {name} twice, by position and by name")
        options[name] = value
    progress = Progress(options.pop("quiet", False))
    return run(state(task, search_settings(task, options)), progress=progress)


@_takes(declared.CountOptions, "container", "radius")
def count(*arguments: Any, **options: Any) -> Result:
    """The most spheres of `radius` (default 1) found to fit a container.

    `container` is a ball's radius; a `Problem` in its place, or the keywords, give any other. The
    result is certified. It is the best found, and the maximum only if it has a `proof`.
    """
    return _search(count, arguments, options)


@_takes(declared.ShrinkOptions, "count", "radius")
def shrink(*arguments: Any, **options: Any) -> Result:
    """The smallest container found for `count` spheres of `radius` (default 1), certified.

    It minimises the size that the keywords leave out: by default, the radius of a ball. A
    `Problem` may come first, as in `shrink(problem, 20)`.
    """
    return _search(shrink, arguments, options)


@_takes(declared.GrowOptions, "count")
def grow(*arguments: Any, **options: Any) -> Result:
    """The largest radii found for `count` spheres in a container, certified.

    By default it maximises their sum. A `Problem` may come first, as in `grow(problem, 20)`.
    """
    return _search(grow, arguments, options)


@_takes(declared.FillOptions, "count")
def fill(*arguments: Any, **options: Any) -> Result:
    """A random bed, certified. Of `count`, `density` and the container, two give the third.

    A `Problem` may come first, as in `fill(problem, density=0.5)`.
    """
    return _search(fill, arguments, options)
