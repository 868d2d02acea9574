"""The pictures that the lessons share, so that their cells can keep to the models."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import HTML
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.patches import Polygon

from ballpack import Result
from ballpack.initializers import Spheres
from ballpack.packing.problem import Problem
from ballpack.pictures.painting import draw_spheres

OVERLAPPING = "#e8605a"
FULL, SHORT, PINNED, SOLID, FORCE = "#56b4e9", "#e69f00", "#555d66", "#d3d9df", "#c1440e"
WIRES = {"hose": FULL, "power": SHORT, "signal": "#7fcdb5", "sense": "#e3b5cf"}
Walls = Problem | float  # A number is the radius of a circle or a ball.


def _panels(count: int, columns: int = 3, inches: float = 3.0) -> list[Axes]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = plt.figure(figsize=(inches * columns, (inches + 0.5) * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _overlaps(spheres: Spheres) -> np.ndarray:
    """A matrix of how deep each pair overlaps. It is 0 where that is too little to see."""
    distances = np.linalg.norm(spheres.centers[:, None] - spheres.centers, axis=2)
    depths = spheres.radii[:, None] + spheres.radii - distances
    np.fill_diagonal(depths, 0)
    return np.where(depths > 1e-3, depths, 0)


def _paint(axes: Axes, title: str, spheres: Spheres, walls: Walls, pin: int | None = None) -> None:
    colors = [FULL if radius > 1 - 1e-6 else SHORT for radius in spheres.radii]
    figure, depths = f"F = {spheres.radii.sum():.3f} of {len(colors)}", _overlaps(spheres)
    for sphere in np.flatnonzero(depths.any(axis=1)):
        colors[sphere] = OVERLAPPING
    if depths.any():  # Then the spheres are no point of the model, and F means nothing.
        i, j = np.unravel_index(depths.argmax(), depths.shape)
        figure = f"infeasible: an overlap of {depths.max():.2f}"
        middle = spheres.centers[[i, j], :2].mean(axis=0)
        axes.text(*middle, f"circles\n{i} and {j}", ha="center", va="center", size=9, zorder=4)
    if pin is not None:
        colors[pin] = PINNED
        axes.plot(*spheres.centers[pin], "+", color="white", markersize=12, zorder=3)
    draw_spheres(axes, spheres.centers, spheres.radii, colors, walls)
    axes.set_title(f"{title}\n{figure}")


def draw(
    panels: Mapping[str, Spheres],
    walls: Walls | list[Walls],
    pin: int | None = None,
    floor: float | None = None,
) -> None:
    """A sphere is blue at radius 1, orange while it falls short, and red if it overlaps another.

    `walls` serves all panels, or is a list with an entry for each. In the plane, circle number
    `pin` is dark grey, and a round container is filled in up to the height `floor`.
    """
    each = walls if isinstance(walls, list) else [walls] * len(panels)
    for axes, title, room in zip(_panels(len(panels)), panels, each, strict=True):
        _paint(axes, title, panels[title], room, pin)
        if floor is not None:
            radius = getattr(room, "container_radius", room)
            angles = np.linspace(-1, 1, 100) * np.arccos(-floor / radius)
            arc = radius * np.column_stack([np.sin(angles), -np.cos(angles)])
            axes.add_artist(Polygon(arc, facecolor=SOLID, edgecolor=PINNED, linewidth=1.3))
    plt.show()


def draw_free(panels: Mapping[str, Spheres | Result], walls: Problem) -> None:
    """Circles of any size. The darker one is, the larger."""
    for axes, (title, circles) in zip(_panels(len(panels)), panels.items(), strict=True):
        shades = plt.get_cmap("Blues")(0.4 * circles.radii / circles.radii.mean())
        draw_spheres(axes, circles.centers, circles.radii, list(map(to_hex, shades)), walls)
        axes.set_title(f"{title}\nsum {circles.radii.sum():.6f}")
    plt.show()


def animate(iterates: Mapping[int, Spheres], walls: Walls) -> HTML:
    """A player with a frame for each iteration. It needs only the browser."""
    figure = plt.figure(figsize=(4, 4.5), dpi=80)
    axes = figure.add_axes((0, 0, 1, 0.87))
    reach = 1.15 * getattr(walls, "container_radius", walls)  # Iterates may cross the wall.

    def frame(iteration: int) -> list:
        axes.clear()
        _paint(axes, f"iteration {iteration}", iterates[iteration], walls)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        return []

    player = FuncAnimation(figure, frame, list(iterates), interval=400).to_jshtml()
    plt.close(figure)
    return HTML(player)


def draw_forces(
    centers: np.ndarray, container_radius: float, pairs: np.ndarray, forces: np.ndarray
) -> None:
    """The forces between unit circles as lines, and beside them each force against its gap."""
    network, slackness = _panels(2, inches=3.8)
    draw_spheres(network, centers, 1.0, FULL, container_radius)
    for pair, share in zip(pairs, forces / forces.max(), strict=True):
        if share > 1e-4:
            network.plot(*centers[pair].T, color=FORCE, linewidth=6 * share, zorder=3)
    network.set_title("the wider, the stronger")
    gaps = np.linalg.norm(centers[pairs[:, 0]] - centers[pairs[:, 1]], axis=1) - 2
    slackness.plot(gaps, forces, ".", color=FORCE)
    slackness.set(xlabel="gap between a pair", ylabel="force", title="a gap or a force, never both")
    plt.show()


def draw_bundles(bundles: Mapping[str, Result], masses: Sequence[float]) -> None:
    """Bundles to one scale. A cross marks the axis, and a red dot the centre of mass."""
    reach = 1.02 * max(bundle.container_radius for bundle in bundles.values())
    for axes, (title, bundle) in zip(_panels(len(bundles), inches=4), bundles.items(), strict=True):
        colors = [WIRES.get(label, SOLID) for label in bundle.labels]
        draw_spheres(axes, bundle.centers, bundle.radii, colors, bundle.container_radius)
        for center, label in zip(bundle.centers, bundle.labels, strict=True):
            axes.text(*center, label, size=8, ha="center", va="center")
        axes.plot(0, 0, "k+", markersize=16, zorder=4)
        axes.plot(*np.average(bundle.centers, axis=0, weights=masses), "o", color=FORCE, zorder=5)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        axes.set_title(f"{title}\n{2 * bundle.container_radius:.2f} mm across")
    plt.show()
