"""The sizes past which a request is refused rather than attempted."""

from .errors import InputError

MAX_RATIO = 150.0  # Such a container holds about 2.5 million spheres, in 2 GB of memory.
MAX_COUNT = 2_500_000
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
