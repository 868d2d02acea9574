"""table.json: what has been spent on each count. Losing it costs no packing."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ...files.atomic import write_text
from ...files.text import read_text
from ...packing.errors import InputError
from ..experiment.folder import TABLE_STATE

FORMAT = "ballpack-table/1"
MAX_BYTES = 10_000_000


@dataclass
class Effort:
    runs: int = 0
    seconds: float = 0.0
    fruitless: float = 0.0  # Seconds since the last gain.
    matched: int = 0  # Runs since then that came to the same packing, from other starts.


@dataclass
class State:
    passes: int = 0  # Invocations so far. Each draws its own seeds.
    constraints: str | None = None  # The fingerprint of those that no packing's file can hold.
    efforts: dict[int, Effort] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> Self:
        try:
            stored = json.loads(read_text(folder / TABLE_STATE, MAX_BYTES))
            efforts = {
                int(n): Effort(int(runs), float(seconds), abs(float(fruitless)), abs(int(matched)))
                for n, (runs, seconds, fruitless, matched) in stored["efforts"].items()
            }
            return cls(abs(int(stored["passes"])), stored["constraints"], efforts)
        except (InputError, ValueError, TypeError, KeyError, AttributeError, OverflowError):
            return cls()

    def write(self, folder: Path) -> None:
        efforts = {count: dataclasses.astuple(each) for count, each in sorted(self.efforts.items())}
        document = {"format": FORMAT, **vars(self), "efforts": efforts}
        write_text(folder / TABLE_STATE, json.dumps(document) + "\n")

    def effort(self, count: int) -> Effort:
        return self.efforts.setdefault(count, Effort())
