"""Settings as plain data, for a result's provenance and an experiment's table."""

import hashlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...files.sizes import Sizes

LONGEST = 64  # A longer list is recorded by its length and its digest.


def plain(value: Any) -> Any:
    """A setting as JSON can hold it. Of a path only the name is kept, as results get shared."""
    if isinstance(value, Sizes):
        return _digest(len(value.radii), value.radii.tobytes() + repr(value.labels).encode())
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, Path):
        return value.name
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    if isinstance(value, str):
        return Path(value).name if ".py:" in value else value
    if isinstance(value, list | tuple | range) or np.ndim(value):
        if len(value) > LONGEST:
            return _digest(len(value), np.asarray(value).tobytes())
        return [plain(entry) for entry in value]
    value = value.item() if hasattr(value, "item") else value
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, int) else repr(value)


def _digest(length: int, content: bytes) -> str:
    return f"{length} sizes, {hashlib.sha256(content).hexdigest()[:16]}"
