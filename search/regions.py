"""Cutting a large surface into regions that threads can work on at once."""

import numpy as np

from ..packing.types import Floats, Indices, directions

SEAM = 1.3  # Spheres this near a border stay frozen, so that two regions cannot collide.
RIM = 2.4  # A region sees its neighbours' spheres up to this far beyond the border.

Region = tuple[Indices, Indices]  # The spheres that hold it in place, and the spheres that move.


def split(centers: Floats, frozen: int, parts: int, rng: np.random.Generator) -> list[Region]:
    """Halve again and again, along planes that fall somewhere else each time."""
    spheres = np.arange(len(centers))
    return _halved(centers, (spheres[:frozen], spheres[frozen:]), parts, rng)


def _halved(centers: Floats, region: Region, parts: int, rng: np.random.Generator) -> list[Region]:
    holding, moving = region
    if parts == 1 or len(moving) < 2:
        return [region] if len(moving) else []
    # A random direction, drawn towards the region's longest, which keeps the seam short.
    spread = np.cov(centers[moving].T)
    normal = directions(spread @ spread @ rng.normal(size=len(spread)))
    border = np.quantile(centers[moving] @ normal, parts // 2 / parts)
    regions = []
    for side, share in ((-1, parts // 2), (1, parts - parts // 2)):
        held, free = (side * (centers[each] @ normal - border) for each in region)
        seam = moving[(free > -RIM) & (free <= SEAM)]
        half = (np.concatenate([holding[held > -RIM], seam]), moving[free > SEAM])
        regions += _halved(centers, half, share, rng)
    return regions
