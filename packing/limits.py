"""The sizes past which a request is refused rather than attempted."""

from .errors import InputError

DIMENSIONS = range(2, 9)
# Spheres, by dimension. These take about 2 GB in 3-D; above it, finding neighbours is what grows.
MAX_COUNT = {2: 2_500_000, 3: 2_500_000, 4: 500_000, 5: 100_000, 6: 50_000, 7: 30_000, 8: 20_000}
MAX_RATIO = 150.0  # Of a plain 3-D ball, which then holds the most spheres allowed.
MAX_LISTED = 500_000  # Spheres in a list of radii.
MAX_SPREAD = 10_000.0  # The largest radius of a list, over the smallest.
MAX_LENGTH = 1e7  # Of a container or a gap, in radii. Past it, doubles cannot resolve a contact.
RADII = (1e-150, 1e150)  # Within these, no length that the search makes under- or overflows.
MAX_EDGES = 200_000  # Of a polygon.
MAX_TRIANGLES = 2_000_000  # Of a mesh.
EXTENTS = (1e-30, 1e30)  # Of a region. Within these, no product of its lengths overflows.
REGION_RADII = (1e-20, 1e20)  # These keep a region that `shrink` scales within `EXTENTS`.
MAX_ALL_PAIRS = 400  # That is 79,800 pair constraints, and IPOPT's time grows with λ³ or faster.
MAX_MODEL = 20_000  # Spheres in a near-pairs model, beyond which one IPOPT step takes minutes.
MAX_RUNS = 100_000  # In one experiment.
MAX_STORED = 3_000_000  # Spheres in a file.
MAX_FILE_BYTES = 400_000_000  # Room for the largest result, in the wordiest format.


def check_all_pairs(count: int) -> None:
    if count > MAX_ALL_PAIRS:
        raise InputError(
            f"an all-pairs model of {count:,} spheres is too large to solve: the limit is "
            f"{MAX_ALL_PAIRS} spheres; use near pairs"
        )
