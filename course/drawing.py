"""The one picture that every lesson uses: spheres of varying radius, side by side."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np

from ballpack.files.pictures.painting import draw_spheres
from ballpack.initializers import Spheres

FULL, SHORT, CORE = "#56b4e9", "#e69f00", "#999999"


def draw(
    panels: dict[str, Spheres],
    container_radius: float,
    columns: int = 3,
    cores: Sequence[float] = (),
) -> None:
    """A sphere is blue once its radius has reached 1, and orange while it falls short.

    `cores` gives each panel a grey ball of that radius in the middle.
    """
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = plt.figure(figsize=(3.2 * columns, 3.6 * rows), layout="constrained")
    for index, (title, spheres) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        centers = np.vstack([spheres.centers, np.zeros(3)])
        radii = np.append(spheres.radii, cores[index] if cores else 0.0)
        colors = [*np.where(spheres.radii > 1 - 1e-6, FULL, SHORT), CORE]
        draw_spheres(axes, centers, radii, colors, container_radius)
        axes.set_title(f"{title}\nF = {spheres.radii.sum():.3f} of {len(spheres.radii)}")
    plt.show()
