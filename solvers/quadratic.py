"""Constant, linear and quadratic terms as arrays, with their exact derivatives."""

import numpy as np

from ..packing.types import Floats, Indices


class QuadraticTerms:
    """One kind of `Terms`: each is c·x_i·x_j, where column −1 is an extra x held at 1."""

    def __init__(self, terms: Floats) -> None:
        """`terms` has a line for each, as `collected` gives them."""
        row, left, right = terms[:, :3].T.astype(np.intp, "C")
        self.rows: Indices = row
        self._left: Indices = left
        self._right: Indices = right
        factor = terms[:, 3].copy()
        self._factor: Floats = factor

        # ∂(c·x_i·x_j) is c·x_j in column i, and c·x_i in column j.
        column = np.concatenate([left, right])
        varies = column >= 0
        self.first_order = np.tile(row, 2)[varies], column[varies]
        self._slope: Floats = np.tile(factor, 2)[varies]
        self._partner: Indices = np.concatenate([right, left])[varies]

        curved = right >= 0
        self.second_order = row[curved], left[curved], right[curved]
        self._curvature: Floats = (factor * np.where(left == right, 2, 1))[curved]

    def evaluate(self, x: Floats, order: int) -> Floats:
        if order == 2:
            return self._curvature
        x = np.append(x, 1.0)
        if order == 1:
            return self._slope * x[self._partner]
        return self._factor * x[self._left] * x[self._right]


def collected(terms: list[float]) -> Floats:
    """Lines of row, larger column, smaller column and factor: like terms added, zeros dropped."""
    table = np.array(terms, dtype=float).reshape(-1, 4)
    row, i, j = table[:, :3].T.astype(np.int64)
    left, right, width = (
        np.maximum(i, j),
        np.minimum(i, j),
        max(i.max(initial=0), j.max(initial=0)) + 2,
    )
    keys = (row * width + left + 1) * width + right + 1
    _, first, like = np.unique(keys, return_index=True, return_inverse=True)
    factor = np.bincount(like, table[:, 3])
    lines: Floats = np.column_stack([row[first], left[first], right[first], factor])[factor != 0]
    return lines
