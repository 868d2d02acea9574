"""Print pip constraints that pin each dependency to the oldest version that it allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        if oldest := re.match(r"([\w-]+)>=([\w.]+)", requirement):
            print("==".join(oldest.groups()))
