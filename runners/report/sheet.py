"""Reading a CSV file with a header, also one that a spreadsheet has saved again."""

from collections.abc import Collection, Mapping
from pathlib import Path

from ...files.tables.lines import Line, read_lines, without_comments
from ...files.text import read_bytes
from ...packing.errors import InputError

MAX_BYTES = 100_000_000


def read_sheet(
    path: Path, needed: Mapping[str, Collection[str]]
) -> list[tuple[Line, dict[str, str]]]:
    """Each line under the header, with its cells by name. `needed` gives columns' spellings."""
    data = read_bytes(path, MAX_BYTES)
    standard = {spelling: name for name, spellings in needed.items() for spelling in spellings}
    try:
        lines = read_lines(data)
        for at, marked in enumerate(lines):
            line = marked._replace(text=marked.text.lstrip("#% "))
            mark = "\t" if "\t" in line.text else line.separator()
            names = [name.lower() for name in line.fields(mark)]
            names = [
                name if standard.get(name) in names else standard.get(name, name) for name in names
            ]
            if needed.keys() <= set(names):
                for name in needed:
                    if names.count(name) > 1:
                        raise line.error(f"two columns are named {name}; keep one")
                rows = without_comments(lines[at + 1 :])
                return [(row, _cells(row, names, mark)) for row in rows]
        raise InputError(f"it needs a header with the columns {' and '.join(needed)}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _cells(line: Line, names: list[str], mark: str | None) -> dict[str, str]:
    fields = line.fields(mark)
    if len(fields) > len(names) and mark:
        raise line.error(f"it has {len(fields)} values under {len(names)} names; a stray {mark!r}?")
    return dict.fromkeys(names, "") | dict(zip(names, fields, strict=False))
