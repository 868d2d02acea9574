"""The ball, the box and the cylinder, and how settings or a file state any container.

A new container is a subclass of `Container`, and an entry in `SHAPES` or `REGIONS`.
"""

import dataclasses
import math
import re
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from .errors import InputError, as_finite, choice, positive_number, quoted, whole_number
from .limits import DIMENSIONS
from .regions import Mesh, Polygon, Region, as_region
from .shape import OPEN, Container, ball_volume
from .types import AXES, EPSILON, Floats, directions
from .walls import Round, Wall

NOUNS = {("ball", 2): "circle", ("ball", 3): "container"}  # For shapes in these dimensions.


class Primitive(Container):
    """A frozen dataclass, centred on the origin. Each axis belongs to one of its outer walls.

    A core lies within the first of them.
    """

    may_have_core: ClassVar[bool] = True
    may_wrap: ClassVar[slice] = slice(0)  # The axes that can be periodic.

    @classmethod
    @abstractmethod
    def stated(cls, dimension: int, sizes: Mapping[str, Any]) -> Self:
        """From the checked values of its sizes, "core" and "periodic". A missing size is open."""

    @property
    def bounds(self) -> Floats:
        return np.outer([-1, 1], [wall.radius for wall in self.outer_walls for _ in wall.axes])

    @property
    def size(self) -> float:
        """The geometric mean of the half-widths: a ball's ρ, and half of a cube's side."""
        widths = self.half_widths
        return float(widths[0] if (widths == widths[0]).all() else np.exp(np.log(widths).mean()))

    @property
    def lengths(self) -> tuple[float, ...]:
        return tuple(wall.radius for wall in self.walls)

    def opened(self) -> Self:
        """All the outer walls if they are alike, as a cube's are, and else the last."""
        outer = self.outer_walls
        alike = len(self.sizes) == 1 and len({wall.radius for wall in outer}) == 1
        chosen = outer if alike else outer[-1:]
        return self.resized([OPEN if wall in chosen else wall.radius for wall in self.walls])

    def size_needed(self, centers: Floats, radii: Floats, margin: float) -> float:
        unit = radii.max()  # In which no square overflows.
        opened = [wall for wall in self.walls if wall.radius == OPEN]
        reaches = [wall.reach(centers / unit) * unit for wall in opened]
        size = max(float((reach + radii).max()) for reach in reaches) + margin
        return size * (1 + 8 * EPSILON * bool(margin or any(reach.any() for reach in reaches)))

    def boundary(self, margin: float = 0.0) -> tuple[Wall, ...]:
        return tuple(dataclasses.replace(w, margin=margin) for w in self.walls if not w.periodic)

    def inset(self, margin: float) -> tuple[Self, float]:
        def moved(wall: Round) -> float:
            if wall.inner:
                return wall.radius + margin
            # A margin that leaves no room leaves a speck, which holds no sphere either.
            return wall.radius if wall.periodic else max(wall.radius - margin, 1e-9 * margin)

        return self.resized([moved(wall) for wall in self.walls]), 0.0

    def _hollow(self, wall: Round) -> float:
        """The share of the space inside this wall that the core takes."""
        taken = core.radius if (core := self.core_wall) and core.axes == wall.axes else 0.0
        return min(max(taken, 0.0) / wall.radius, 1.0) ** len(wall.axes)

    def volume_in(self, radius: float) -> float:
        volume = 1 / ball_volume(self.dimension)
        for wall in self.outer_walls:
            axes = len(wall.axes)
            volume *= ball_volume(axes) * math.prod([wall.radius / radius] * axes)
            volume *= 1 - self._hollow(wall)
        return volume

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        parts = []
        for wall in self.outer_walls:
            reach = rng.uniform(self._hollow(wall), 1, (count, 1)) ** (1 / len(wall.axes))
            parts.append(wall.radius * reach * directions(rng.normal(size=(count, len(wall.axes)))))
        return np.hstack(parts)

    def largest_sphere(self) -> float:
        radii, core = [wall.radius for wall in self.outer_walls], self.core_wall
        return min(*radii, (radii[0] - core.radius) / 2 if core else math.inf)

    def record(self) -> dict[str, Any]:
        sides, core = (2 * self.half_widths).tolist(), self.core_wall
        sizes = {"container": self.lengths[0], "height": sides[-1], "sides": sides}
        record: dict[str, Any] = {"shape": self.shape}
        record |= {"radius" if name == "container" else name: sizes[name] for name in self.sizes}
        if self.may_have_core:
            record["core"] = core.radius if core else 0.0
        return record | ({"periodic": (self.periods > 0).tolist()} if self.is_periodic else {})

    def describe(self, diameters: bool = False) -> str:
        sides = [_in_words(2 * half) for half in self.half_widths]
        width, factor = ("diameter", 2) if diameters else ("radius", 1)
        across = f"{width} {_in_words(factor * self.lengths[0])}"
        sizes = {"container": across, "height": f"height {sides[-1]}"}
        sizes["sides"] = f"sides {' × '.join(sides)}"
        is_plain = self.dimension == 3 or "sides" in self.sizes  # Its dimension needs no saying.
        noun = self.shape if is_plain else f"{self.shape} in {self.dimension}-D"
        noun = NOUNS.get((self.shape, self.dimension), noun)
        words = f"a {noun} of {' and '.join(sizes[name] for name in self.sizes)}"
        if core := self.core_wall:
            words += f" with a core of {width} {_in_words(factor * core.radius)}"
        if names := " and ".join(AXES[axis] for axis in np.flatnonzero(self.periods)):
            words += ", periodic" if self.periods.all() else f", periodic in {names}"
        return words


def _in_words(size: float) -> str:
    return "auto" if size == OPEN else f"{size:.15g}"


def _core(outer: Round, core: float | None) -> tuple[Round, ...]:
    return () if core is None else (Round(outer.axes, core, inner=True),)


@dataclass(frozen=True)
class Ball(Primitive):
    radius: float
    dimension: int = 3
    core: float | None = None

    shape = "ball"
    sizes = ("container",)

    @classmethod
    def stated(cls, dimension: int, sizes: Mapping[str, Any]) -> Self:
        return cls(sizes.get("container", OPEN), dimension, sizes.get("core"))

    @property
    def walls(self) -> tuple[Round, ...]:
        wall = Round(tuple(range(self.dimension)), self.radius)
        return (wall, *_core(wall, self.core))

    def resized(self, lengths: Sequence[float]) -> Self:
        return type(self)(lengths[0], self.dimension, *lengths[1:])


@dataclass(frozen=True)
class Box(Primitive):
    sides: tuple[float, ...]
    periodic: tuple[int, ...] = ()  # The axes that wrap round.

    shape = "box"
    sizes = ("sides",)
    may_have_core = False
    may_wrap = slice(None)

    @classmethod
    def stated(cls, dimension: int, sizes: Mapping[str, Any]) -> Self:
        return cls(sizes.get("sides", (OPEN,) * dimension), sizes.get("periodic", ()))

    @property
    def dimension(self) -> int:  # type: ignore[override]
        return len(self.sides)

    @property
    def walls(self) -> tuple[Round, ...]:
        return tuple(
            Round((axis,), side / 2, periodic=axis in self.periodic)
            for axis, side in enumerate(self.sides)
        )

    def resized(self, lengths: Sequence[float]) -> Self:
        return type(self)(tuple(2 * half for half in lengths), self.periodic)


@dataclass(frozen=True)
class Cylinder(Primitive):
    radius: float
    height: float
    dimension: int = 3
    core: float | None = None
    periodic: bool = False  # Whether its long axis wraps round.

    shape = "cylinder"
    sizes = ("container", "height")
    may_wrap = slice(-1, None)

    @classmethod
    def stated(cls, dimension: int, sizes: Mapping[str, Any]) -> Self:
        radius, height = (sizes.get(name, OPEN) for name in cls.sizes)
        return cls(radius, height, dimension, sizes.get("core"), bool(sizes.get("periodic")))

    @property
    def walls(self) -> tuple[Round, ...]:
        last = self.dimension - 1
        side = Round(tuple(range(last)), self.radius)
        ends = Round((last,), self.height / 2, periodic=self.periodic)
        return (side, ends, *_core(side, self.core))

    def resized(self, lengths: Sequence[float]) -> Self:
        core = lengths[2] if len(lengths) > 2 else None
        return type(self)(lengths[0], 2 * lengths[1], self.dimension, core, self.periodic)


SHAPES: dict[str, type[Primitive]] = {kind.shape: kind for kind in (Ball, Box, Cylinder)}
REGIONS: dict[str, type[Region]] = {kind.shape: kind for kind in (Polygon, Mesh)}
SIZES = tuple(dict.fromkeys(name for kind in SHAPES.values() for name in kind.sizes))
SETTINGS = ("shape", "dimension", *SIZES, "core", "container_diameter", "periodic", "region")


def check_size(name: str, value: object) -> Any:
    """One of `SETTINGS` in its proper type. A size of "auto" is open."""
    if name == "shape":
        return choice(name, value, SHAPES)
    if name == "dimension":
        if (dimension := whole_number(name, value, least=DIMENSIONS[0])) not in DIMENSIONS:
            raise InputError(f"dimension must be at most {DIMENSIONS[-1]}, not {quoted(value)}")
        return dimension
    if name == "core":
        return length_or_zero(name, value)
    if name == "periodic":
        return _periodic(value)
    if name == "region":
        return as_region(value)
    if name != "sides":
        return OPEN if is_auto(value) else positive_number(name, value)
    listed = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    sides = list(value) if listed else [value]  # type: ignore[call-overload]
    if len(sides) not in DIMENSIONS:
        most = f"{DIMENSIONS[0]} to {DIMENSIONS[-1]}"
        raise InputError(f"sides must be {most} numbers, one for each axis, not {quoted(value)}")
    return tuple(check_size("a side", side) for side in sides)


def length_or_zero(name: str, value: object) -> float:
    if (length := as_finite(value)) >= 0:
        return abs(length)  # Never -0.0.
    raise InputError(f"{name} must be a finite number, 0 or more, not {quoted(value)}")


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == "auto"


def _periodic(value: object) -> bool | tuple[bool, ...] | tuple[str, ...]:
    """True or false for all the axes, or for each; or the names of those that wrap."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if all(isinstance(item, bool | np.bool_) for item in items):
        return tuple(map(bool, items))
    names = re.findall(r"x\d|[^\s,]", " ".join(map(str, items)).lower())
    if not names or not set(names) <= set(AXES):
        raise InputError(f"periodic must be true, or name axes such as x y, not {quoted(value)}")
    return tuple(axis for axis in AXES if axis in names)


def _wrapping_axes(kind: type[Primitive], dimension: int, periodic: Any) -> tuple[int, ...]:
    if not (allowed := range(dimension)[kind.may_wrap]):
        raise InputError(f"a {kind.shape} cannot be periodic; give --sides, or --shape cylinder")
    if periodic is True:
        return tuple(allowed)
    if isinstance(periodic[0], str):
        axes = tuple(map(AXES.index, periodic))
    elif len(periodic) == dimension:
        axes = tuple(np.flatnonzero(periodic).tolist())
    else:
        raise InputError(f"periodic has {len(periodic)} entries for {dimension} axes")
    for axis in set(axes) - set(allowed):
        names = " ".join(AXES[each] for each in allowed)
        raise InputError(f"this {kind.shape} can be periodic in {names}, but not in {AXES[axis]}")
    return axes


def _region(given: Mapping[str, Any]) -> Region:
    region: Region = given["region"]
    for name in given.keys() - {"region", "dimension"}:
        raise InputError(f"--{name.replace('_', '-')} does not fit --region, a whole container")
    if given.get("dimension", region.dimension) != region.dimension:
        raise InputError(
            f"a {region.shape} is {region.dimension}-D, but the dimension is {given['dimension']}"
        )
    return region


def make_container(settings: Mapping[str, object]) -> Container:
    """The container that these `SETTINGS` describe. `None` is a setting that was not given."""
    given = {n: check_size(n, settings[n]) for n in SETTINGS if settings.get(n) is not None}
    if not (given.get("periodic") is True or any(given.get("periodic") or ())):
        given.pop("periodic", None)
    if "region" in given:
        return _region(given)
    if "container_diameter" in given:
        if "container" in given:
            raise InputError("--container and --container-diameter both give its size; keep one")
        given["container"] = given.pop("container_diameter") / 2
    implied = [kind for kind in SHAPES.values() if kind.sizes[-1] in given]
    default: type[Primitive] = Box if "periodic" in given and "container" not in given else Ball
    kind = SHAPES[given["shape"]] if "shape" in given else (implied or [default])[-1]
    for name in SIZES:
        if name in given and name not in kind.sizes:
            takes = " and ".join(f"--{size}" for size in kind.sizes)
            flag = "container-diameter" if settings.get(name) is None else name
            raise InputError(f"--{flag} does not fit a {kind.shape}, which takes {takes}")
    sides = given.get("sides", ())
    dimension = given.get("dimension", len(sides) or 3)
    if sides and len(sides) != dimension:
        raise InputError(f"{len(sides)} sides contradict dimension {dimension}")
    if sides.count(OPEN) > 1:
        raise InputError('only one side may be "auto"; for a cube, give --shape box and no sides')

    if "periodic" in given:
        given["periodic"] = _wrapping_axes(kind, dimension, given["periodic"])
    core = given.pop("core", 0.0)
    if core and not kind.may_have_core:
        raise InputError(f"a {kind.shape} has no core; state one with --constraints")
    container = kind.stated(dimension, given | ({"core": core} if core else {}))
    if core >= (radius := container.walls[0].radius):
        raise InputError(f"a core of radius {core:g} fills the container of radius {radius:g}")
    return container


def as_settings(record: Mapping[str, Any]) -> dict[str, Any]:
    """A `Container.record` under the names of `SETTINGS`."""
    return {"container" if key == "radius" else key: value for key, value in record.items()}


def container_from_record(record: object, dimension: int) -> Container:
    """The inverse of `Container.record`. Nothing may be open, or unknown."""
    if not isinstance(record, Mapping) or "shape" not in record:
        raise InputError(f'the container must be an object with a "shape", not {quoted(record)}')
    if region := REGIONS.get(str(record["shape"])):
        return _region({"region": region.from_record(record), "dimension": dimension})
    settings = as_settings(record)
    for key in settings.keys() - {"shape", "dimension", *SIZES, "core", "periodic"}:
        raise InputError(f"the container has an unknown key {quoted(key)}")
    container = make_container(settings | {"dimension": dimension})
    if container.open_axes:
        raise InputError(f"the container lacks a size: it is {container}")
    return container
