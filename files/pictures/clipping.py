"""Cutting segments and triangles at a surface."""

import numpy as np

from ...packing.types import Floats
from .surfaces import Surface


def _crossings(surface: Surface, inside: Floats, outside: Floats) -> Floats:
    step, value = outside - inside, surface.values(inside)
    slope = (surface.slopes(inside) * step).sum(axis=1)
    bend = (step @ surface.matrix[:-1, :-1] * step).sum(axis=1)
    fall = np.sqrt((slope**2 - 4 * bend * value).clip(0)) - slope
    share = np.divide(2 * value, fall, out=np.zeros_like(fall), where=fall > 0)
    crossings: Floats = inside + share.clip(0, 1)[:, None] * step
    return crossings


def clip_segments(segments: Floats, surface: Surface) -> Floats:
    inside = surface.values(segments) >= 0
    segments, inside = segments[inside.any(axis=1)], inside[inside.any(axis=1)]
    row, end = np.nonzero(~inside)
    segments[row, end] = _crossings(surface, segments[row, 1 - end], segments[row, end])
    return segments


def clip_triangles(triangles: Floats, surface: Surface) -> tuple[Floats, Floats]:
    """The part on the room's side of a surface, and the segments of the cut."""
    inside = surface.values(triangles) >= 0
    if inside.all():
        return triangles, triangles[:0, :2]
    corners = inside.sum(axis=1)

    def from_odd_corner(count: int) -> Floats:
        odd = (inside[corners == count] == (count == 1)).argmax(axis=1)
        order = (odd[:, None] + np.arange(3)) % 3
        return np.take_along_axis(triangles[corners == count], order[..., None], 1).swapaxes(0, 1)

    (tip, left, right), (lost, one, other) = from_odd_corner(1), from_odd_corner(2)
    left, right = _crossings(surface, tip, left), _crossings(surface, tip, right)
    near, far = _crossings(surface, one, lost), _crossings(surface, other, lost)
    parts = [(tip, left, right), (near, one, other), (near, other, far)]
    kept = np.concatenate([triangles[corners == 3], *(np.stack(part, 1) for part in parts)])
    return kept, np.concatenate([np.stack((left, right), 1), np.stack((near, far), 1)])
