"""Windows paths in TOML, where a backslash between double quotes begins an escape."""

import os
import re
from collections.abc import Mapping
from typing import Any

from ...packing.errors import InputError, quoted
from ..settings.config import Config, read_config

REMEDY = "write a path with / in place of each backslash, or between single quotes"


def read_experiment(source: str | os.PathLike[str] | Mapping[str, Any]) -> Config:
    """Some escapes are no TOML at all. Others, as in "results\\new", give another name."""
    try:
        config = read_config(source)
    except InputError as error:
        escape = re.search(r"not valid TOML: (Unescaped|Invalid hex|Escaped char)", str(error))
        raise InputError(f"{error}; {REMEDY}") if escape else error from None
    for key, value in (*config.top.items(), *config.grid.items(), *config.settings.items()):
        for text in value if isinstance(value, list) else [value]:
            # A list of sizes may be written over several lines, and has no letter after a break.
            control = r"[\x00-\x1f][^\W\d]" if key in ("radii", "diameters") else r"[\x00-\x1f]"
            if isinstance(text, str) and re.search(control, text):
                raise InputError(
                    f"{config.name}: {key}: {quoted(text)} holds a control character; {REMEDY}"
                )
    return config
