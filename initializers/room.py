"""The room inside the walls: its bounds, random points in it, and moving spheres into it."""

import functools
import itertools
import math

import numpy as np

from ..packing.problem import Constraints, Problem, largest_radius
from ..packing.regions import MAX_EXACT_FACETS, Region
from ..packing.shape import Container, ball_volume
from ..packing.types import Floats, Mask, Spheres, norms
from ..packing.walls import ONE, RHO, Quadric, R, Round
from .depth import are_inside, is_sparse, known_depth, mean_half_width

ON_THE_WALL = 1e-14  # Times a wall's radius. Lets in a sphere that touches but for rounding.

# Moving spheres inside.
PULLS = 80  # Rounds of projection onto each wall in turn.
PATIENCE = 12  # A sphere is given up if so many rounds
PROGRESS = 0.9  # leave it this share of its overlap.
OVERSHOOT = 1.6  # Every other round steps past the wall, or a sharp corner would take for ever.
SHARES = (1.0, 0.8, 0.5, 0.2, 0.03, 0.0)  # Of its radius, tried in turn if a sphere has no place.
ROUNDS = 6  # Shrinking can take a sphere through a user's wall, and then it must move again.

# Drawing points.
TRIAL_POINTS = 128  # So many are pulled inside, to find where the room is.
IN_A_FINE_MESH = 2  # There each may be near thousands of facets, so only the deepest are.
MOST_DRAWS = 1_000_000  # At once, from the box around a region.
REJECTIONS = 3  # Rounds of plain rejection, each drawing four times as many as the last.
WALK = 40  # Steps that spread points out where rejection finds too few.
ACCEPTED = 0.15  # The stride is halved while a smaller share of the steps stays inside.
STUCK = 0.01  # If it must be shorter than this, the room is a curved sheet.


def slack(problem: Problem) -> float:
    """By how much rounding may take a sphere through a wall."""
    return ON_THE_WALL * min(float(np.abs(problem.container.bounds).max()), 50.0)


def own_walls(problem: Problem) -> list[Quadric]:
    return [wall for wall in problem.walls if isinstance(wall, Quadric)]


def has_round_walls_only(problem: Problem) -> bool:
    """Whether it is a ball, box or cylinder with no wall of the user's, so that formulas do."""
    return not (problem.constraints.walls or isinstance(problem.container, Region))


def radial_range(problem: Problem, wall: Round, radius: float) -> tuple[float, float]:
    """The least and the greatest distance of a centre from the middle of an outer wall."""
    core = problem.container.core_wall
    least = max(core.radius + radius, 0.0) if core and core.axes == wall.axes else 0.0
    return least, wall.radius if wall.periodic else wall.radius - radius


def container_volume(problem: Problem, radius: float) -> float:
    """The volume of the centres that the container alone allows. For a region it is a guess."""
    container = problem.container
    if isinstance(container, Region):
        lost = (radius + problem.margin) / (mean_half_width(container) * container.scale)
        return float(container.volume * max(1 - lost, 0.0) ** container.dimension)
    volume = 1.0
    for wall in container.outer_walls:
        least, most = radial_range(problem, wall, radius)
        width = len(wall.axes)
        volume *= ball_volume(width) * (max(most, least) ** width - least**width)
    return volume


def has_room(problem: Problem, radius: float = 1.0) -> bool:
    """Whether a place can be found for one sphere of this radius."""
    container = problem.container
    if largest_radius(problem) < radius - slack(problem):
        return False
    if has_round_walls_only(problem):
        return True
    is_roomy = (
        isinstance(container, Region)
        and not problem.constraints.walls
        and known_depth(container) * container.scale >= radius + problem.margin
    )
    return is_roomy or len(_some_centers(problem, radius)) > 0


def bounds(problem: Problem, radius: float = 0.0) -> Floats:
    """The lowest and the highest corner of a box around the centres of spheres of this radius.

    Where there is no room, the first lies above the second.
    """
    if not has_room(problem, radius):
        return np.outer([1.0, -1.0], np.ones(problem.dimension))
    container = problem.container
    if problem.constraints.walls and not isinstance(container, Region):
        return _tightened_bounds(container, problem.constraints.walls, radius)
    return _container_bounds(container, max(radius + problem.margin, 0.0))


def hull(problem: Problem) -> Floats:
    """Bounds that hold for every radius up to 1. A user's wall may favour the larger spheres."""
    low, high = box = bounds(problem)
    if not problem.constraints.walls:
        return box
    centers = _some_centers(problem, 1.0)
    if ((low - 1e-6 <= centers) & (centers <= high + 1e-6)).all():
        return box
    full = bounds(problem, 1.0)
    return np.array([np.minimum(low, full[0]), np.maximum(high, full[1])])


def _container_bounds(container: Container, clearance: float) -> Floats:
    half = np.maximum(container.half_widths - clearance * (container.periods == 0), 0.0)
    middle = container.bounds.mean(axis=0) if isinstance(container, Region) else 0.0
    return np.outer([-1, 1], half) + middle


def _some_centers(problem: Problem, radius: float) -> Floats:
    """A few that are inside, if any can be found."""
    return _pulled_in(problem.container, problem.constraints.walls, problem.margin, radius)


@functools.lru_cache(maxsize=64)
def _pulled_in(
    container: Container, walls: tuple[Quadric, ...], margin: float, radius: float
) -> Floats:
    problem = Problem(container, constraints=Constraints(walls), margin=margin)
    count = TRIAL_POINTS * (largest_radius(problem) >= radius - slack(problem))
    points = _in_container(problem, np.random.default_rng(0), count, radius)
    if isinstance(container, Region) and len(container.faces) > MAX_EXACT_FACETS and not walls:
        points = points[np.argsort(-problem.room(points))[:IN_A_FINE_MESH]]
    points, inside = pull_inside(problem, points, radius)
    return points[inside]


def _form(wall: Quadric, radius: float) -> Floats:
    """The Q with which a sphere of this radius satisfies the wall when (u, 1)ᵀ·Q·(u, 1) ≥ 0."""
    change = np.eye(wall.dimension + 3, wall.dimension + 1)
    change[R, -1], change[ONE, -1] = radius, 1.0
    change[RHO, -1] = wall.container_radius if wall.moves_with_container else 0.0
    return change.T @ wall.matrix @ change


@functools.lru_cache(maxsize=256)
def _tightened_bounds(container: Container, walls: tuple[Quadric, ...], radius: float) -> Floats:
    """Along each axis, push the outermost known centre on as far as the user's walls allow."""
    from scipy.optimize import minimize  # Slow to import, and needed for a user's walls only.

    problem = Problem(container, constraints=Constraints(walls))
    box, known = _container_bounds(container, radius), _some_centers(problem, radius)
    forms = [_form(wall, radius) for wall in own_walls(problem)]
    for wall in (wall for wall in container.walls if not wall.periodic):
        reach = max(wall.radius + radius if wall.inner else wall.radius - radius, 0.0)
        diagonal = np.append(-1.0 * np.isin(range(problem.dimension), wall.axes), reach**2)
        forms.append(np.diag(diagonal) / max(reach, 1.0) * (-1 if wall.inner else 1))
    stack = np.array(forms)
    rows = {
        "type": "ineq",
        "fun": lambda u: stack @ np.append(u, 1) @ np.append(u, 1),
        "jac": lambda u: 2 * (stack @ np.append(u, 1))[:, :-1],
    }
    tight = box.copy()
    for side, axis in itertools.product((0, 1), range(problem.dimension)):
        inward = np.eye(problem.dimension)[axis] * (-1 if side else 1)
        outermost = known[(known @ inward).argmin()]
        # Most often the container ends first, straight on from that centre or on the axis itself.
        ends = np.array([outermost, 0 * outermost])
        ends[:, axis] = box[side, axis]
        if problem.is_inside(ends, radius, slack(problem)).any():
            continue
        end = minimize(  # type: ignore[call-overload]
            inward.dot, outermost, jac=lambda _, slope=inward: slope, method="SLSQP",
            bounds=box.T, constraints=rows, options={"ftol": 1e-8, "maxiter": 40},
        ).x  # fmt: skip
        if not problem.is_inside(end[None], radius, 1e-6)[0]:
            end = pull_inside(problem, end[None], radius)[0][0]
        ends = np.array([outermost, end])
        if problem.is_inside(ends, radius, 1e-6).all():
            tight[side, axis] = ends[(ends @ inward).argmin(), axis]
    tight.sort(axis=0)
    tight.setflags(write=False)
    return tight


def _in_container(problem: Problem, rng: np.random.Generator, count: int, radius: float) -> Floats:
    """Uniform centres of spheres that clear the round walls; in a region, uniform points."""
    if isinstance(problem.container, Region):
        return problem.container.sample(rng, count)
    points = np.empty((count, problem.dimension))
    for wall in problem.container.outer_walls:
        least, most = radial_range(problem, wall, radius)
        width = len(wall.axes)
        hollow = min(least / most, 1.0) ** width if most > 0 else 0.0
        ways = rng.normal(size=(count, width))
        shares = hollow + (1 - hollow) * rng.random(count)
        lengths = max(most, 0.0) * shares ** (1 / width)
        points[:, wall.axes] = ways * (lengths / norms(ways))[:, None]
    return points


def tries(
    problem: Problem, rng: np.random.Generator, count: int, radius: float
) -> tuple[Floats, float]:
    """Of `count` uniform draws, the centres that are inside; and the volume drawn from."""
    container, volume = problem.container, container_volume(problem, radius)
    if has_round_walls_only(problem):
        return _in_container(problem, rng, count * has_room(problem, radius), radius), volume
    low, high = bounds(problem, radius) if radius == 1 else hull(problem)
    box = math.prod(np.maximum(high - low, 0.0))
    if is_sparse(problem):
        points, volume = container.sample(rng, count), container.volume
    elif isinstance(container, Region):  # So many are drawn that about `count` are in the region.
        draws = int(np.clip(count * box / container.volume, count, max(count, MOST_DRAWS)))
        points, volume = low + (high - low) * rng.random((draws, len(low))), box * count / draws
    elif box < volume:
        points, volume = low + (high - low) * rng.random((count, len(low))), box
    else:
        points = _in_container(problem, rng, count, radius)
    return points[are_inside(problem, points, radius, slack(problem))], volume


def points_inside(
    problem: Problem, rng: np.random.Generator, count: int, radius: float = 1.0
) -> Floats:
    """Uniform centres for spheres of this radius. There are none if there is no room."""
    found = np.empty((0, problem.dimension))
    for attempt in range(REJECTIONS if count else 0):
        draws = (count - len(found)) * 4**attempt + TRIAL_POINTS * attempt
        found = np.vstack([found, tries(problem, rng, draws, radius)[0]])
        if len(found) >= count or has_round_walls_only(problem):
            return found[:count]
    if len(found) < TRIAL_POINTS:
        low, high = hull(problem)
        points = rng.uniform(0, 1, (TRIAL_POINTS, len(low))) * (high - low) + low
        points, inside = pull_inside(problem, points, radius)
        found = np.vstack([found, points[inside]])
    if not len(found):
        return found
    walkers = np.resize(found, (max(count, len(found)), problem.dimension))
    return _walk(problem, walkers, rng, radius)[:count]


def _walk(problem: Problem, points: Floats, rng: np.random.Generator, radius: float) -> Floats:
    """Each steps by a share of the difference of two others, which suits a room of any shape."""
    stride, tolerance = 1.0, slack(problem)

    def stepped(stride: float) -> Floats:
        one, other = rng.integers(len(points), size=(2, len(points)))
        shares: Floats = stride * rng.random((len(points), 1))
        return problem.container.wrap(points + (points[one] - points[other]) * shares)

    for _ in range(WALK):
        moved = stepped(stride)
        accepted = are_inside(problem, moved, radius, tolerance)
        points = np.where(accepted[:, None], moved, points)
        stride *= 0.5 if accepted.mean() < ACCEPTED else 1.0
        if stride < STUCK:
            moved, accepted = pull_inside(problem, stepped(1.0), radius)
            return np.where(accepted[:, None], moved, points)
    return points


def pull_inside(problem: Problem, centers: Floats, radii: Floats | float) -> tuple[Floats, Mask]:
    """Centres nearby at which the spheres are inside all walls, and for which that succeeded."""
    wrap, tolerance = problem.container.wrap, slack(problem)
    centers, radii = wrap(centers).copy(), np.broadcast_to(radii, len(centers))
    outside = np.flatnonzero(~are_inside(problem, centers, radii, tolerance))
    pulled, before = outside, np.full(len(centers), np.inf)
    for pull in range(PULLS if len(outside) else 0):
        worst = -problem.wall_gaps(centers[outside], radii[outside]).min(axis=0)
        going = worst > tolerance
        if pull % PATIENCE == 0:
            going &= worst < PROGRESS * before[outside]
            before[outside] = worst
        outside = outside[going]
        if not len(outside):
            break
        moved, sizes = centers[outside], radii[outside]
        for wall in problem.walls:
            depth = np.maximum(-wall.gaps(moved, sizes), 0.0)
            normals = wall.normals(moved, sizes)
            normals[~normals.any(axis=1)] = centers.shape[1] ** -0.5  # In the middle of a core.
            moved += normals * (depth * (OVERSHOOT if pull % 2 else 1.0))[:, None]
        centers[outside] = wrap(moved)
    inside = np.ones(len(centers), dtype=bool)
    inside[pulled] = problem.is_inside(centers[pulled], radii[pulled], tolerance)
    return centers, inside


def with_images(problem: Problem, spheres: Spheres, reach: float) -> Spheres:
    """The spheres, and then their periodic images whose centres are within `reach` of the cell."""
    centers, radii = spheres.centers, spheres.radii
    for axis in np.flatnonzero(periods := problem.container.periods):
        near = np.abs(centers[:, axis]) > periods[axis] / 2 - reach
        images = centers[near]
        images[:, axis] -= np.copysign(periods[axis], images[:, axis])
        centers, radii = np.vstack([centers, images]), np.append(radii, radii[near])
    return Spheres(centers, radii)


def shrink_to_fit(
    problem: Problem, centers: Floats, radii: Floats | float | None = None
) -> Spheres:
    """A point of M_λ near any centres: pull them inside, and shrink the spheres that overlap.

    Where the walls leave no room even for a point, M_λ is empty, and the radii are 0.
    """
    full = problem.radii(len(centers)).clip(max=max(largest_radius(problem), 0.0))
    sizes = full if radii is None else np.clip(radii, 0.0, full)
    for _ in range(ROUNDS):
        centers, sizes = _inside(problem, centers, sizes)
        sizes = _apart(problem.container, centers, sizes)
        if not sizes.any() or are_inside(problem, centers, sizes, slack(problem)).all():
            break
    return Spheres(*((centers, sizes) if sizes.any() else _inside(problem, centers, sizes)))


def _inside(problem: Problem, centers: Floats, radii: Floats) -> tuple[Floats, Floats]:
    placed, sizes = np.array(centers, dtype=float), radii.copy()
    left = np.arange(len(centers))
    for share in SHARES:
        sizes[left] = share * radii[left]
        placed[left], inside = pull_inside(problem, centers[left], sizes[left])
        if not len(left := left[~inside]):
            return placed, sizes
    spare = points_inside(problem, np.random.default_rng(0), len(left), 0.0)
    placed[left[: len(spare)]] = spare
    return placed, sizes


def _apart(container: Container, centers: Floats, radii: Floats) -> Floats:
    if len(centers) < 2 or not radii.any():
        return radii
    pairs, shifts = container.near_pairs(centers, radii)
    distance = norms(centers[pairs[:, 0]] - centers[pairs[:, 1]] - shifts * container.periods)
    share = np.ones(len(centers))
    np.minimum.at(share, pairs, (distance / np.maximum(radii[pairs].sum(1), 1e-300))[:, None])
    return radii * share
