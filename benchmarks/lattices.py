"""What plain close packings hold, unstrained: the baseline for `counts.py shapes`."""

import itertools

import numpy as np
from common import print_header, print_row

from ballpack import make_problem
from ballpack.initializers.crystals import centered, checkerboard, close_packed
from ballpack.initializers.room import bounds
from ballpack.initializers.sites import count_sites

CASES = [({"sides": [200, 200, 200]}, 1), ({"container": 10, "height": 40}, 2_000)]
PATTERNS = [close_packed((0, 1)), close_packed((0, 1, 2)), checkerboard(3), centered(3)]


def main() -> None:
    """Each pattern in each orientation, with a row on every flat wall that is lowest."""
    print_header("container", "the fullest cut")
    rng = np.random.default_rng(0)
    for stated, tries in CASES:
        problem = make_problem(**stated)
        shifts = bounds(problem, 1.0)[0] + 1e-9 + rng.random((tries, 3)) * [4, 4, 0] * (tries > 1)
        held = (
            count_sites(problem, [pattern.turned(order).crystal().placed(s) for s in shifts], 1.0)
            for pattern, order in itertools.product(PATTERNS, itertools.permutations(range(3)))
        )
        print_row(stated, f"{max(each.max() for each in held):,}")


if __name__ == "__main__":
    main()
