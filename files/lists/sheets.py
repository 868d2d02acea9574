"""From a text file or a workbook to one table of cells: its header, and the rows below it."""

import functools
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...packing.errors import InputError, quoted, require
from ...packing.limits import MAX_FILE_BYTES, MAX_LISTED
from ..text import COMMENT, Line, as_number, is_number, plain
from .headers import length_unit, read_header

SAMPLE = 200  # Lines that show the separator.
LONGEST_TITLE = 50  # Rows above the header.
WIDEST = 200  # Columns of a workbook.
WIDE_BLANKS, BLANKS, NO_SEPARATOR = "  ", " ", "\0"
SEPARATORS = (";", "\t", "|", ",", WIDE_BLANKS, BLANKS)
PIECES = "pieces"  # The unit of a cell such as "4 pcs" or "4x".
_CELL = re.compile(
    r"(?:[~≈] ?|(?:ca|approx)\.? ?)?(?:[øØ⌀∅Φφ] ?|(?P<times>[x×] ?))?"
    r"(?:(?:(?P<whole>\d{1,3})[ -])?(?P<over>\d{1,2})/(?P<under>2|4|8|16|32|64)"
    r"|(?P<number>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|[-+]?[\d.,]+(?:[eE][-+]?\d+)?))"
    r" ?(?P<unit>[^\d\s]*)"
)


class Cell(NamedTuple):
    value: float = math.nan
    unit: str = ""  # A length's, or `PIECES`.
    digits: str = ""  # The number as it was written.


class SheetRow(NamedTuple):
    line: Line
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell.strip()]

    @property
    def has_number(self) -> bool:
        return any(read_cell(cell).digits for cell in self.cells)


@dataclass
class Sheet:
    header: list[str]  # Empty names, where it has none.
    rows: list[SheetRow]  # Each as wide as the header.
    separator: str
    notes: list[str]


@functools.lru_cache(maxsize=4096)
def read_cell(text: str) -> Cell:
    """A number with any unit, such as `Ø2,5 mm`, `1 1/2"` or `4 pcs`. Other text is NaN."""
    if is_number(text):
        return Cell(as_number(text), "", text)
    text = re.sub(r"(?<=\d)(?=[¼½¾⅛⅜⅝⅞])", " ", plain(text[:100]).strip().lstrip("'"))
    text = re.sub("′′|''|[”“]", '"', unicodedata.normalize("NFKC", text).replace("⁄", "/"))
    if not (found := _CELL.fullmatch(text)):
        return Cell()
    word = found["unit"] or found["times"] or ""
    counts = word.strip().lower() in ("x", "×") or read_header(word).has("quantity")
    unit = PIECES if counts else length_unit(word)
    digits = re.sub("[ '’]", "", found["number"] or "")
    if re.fullmatch(r"\d{1,3}(,\d{3})+\.\d+|\d{1,3}(\.\d{3})+,\d+", digits):  # As in 1,250.5.
        digits = digits.replace(re.findall("[.,]", digits)[0], "")
    if (word and not unit) or not (found["over"] or is_number(digits)):
        return Cell()
    if found["over"]:
        return Cell(int(found["whole"] or 0) + int(found["over"]) / int(found["under"]), unit, "/")
    return Cell(as_number(digits), unit, digits)


def check_length(rows: int) -> None:
    if rows > MAX_LISTED + LONGEST_TITLE:
        raise InputError(f"its rows are above the limit of {MAX_LISTED:,} for a list")


def text_sheet(lines: Sequence[Line], width: int) -> Sheet:
    """`width` is the number of columns, if the user has named them, and else 0."""
    separator = NO_SEPARATOR if width == 1 else _separator(lines[:SAMPLE])
    return find_sheet([SheetRow(line, _split(line, separator)) for line in lines], separator)


def _split(line: Line, separator: str) -> list[str]:
    if separator == NO_SEPARATOR:
        return [line.text.strip(" \t;,").removeprefix('"').removesuffix('"')]
    if separator not in (WIDE_BLANKS, BLANKS):
        return line.cells(separator)
    text = re.sub(r"^(#+|%+|//)\s+(?=\D)|\s+#\s.*", "", line.text)  # A comment's mark is no cell.
    if separator == WIDE_BLANKS:
        return re.split(r"\s{2,}", text.strip())
    cells: list[str] = []
    for word in Line(0, text).cells(None):
        if cells and (word[:1] in "([" or length_unit(word) or _is_unit_of(cells[-1], word)):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _is_unit_of(number: str, word: str) -> bool:
    return is_number(number) and bool(read_cell(f"{number} {word}").unit)


def _separator(lines: Sequence[Line]) -> str:
    """The one that gives the most rows of one width, and a header of that width."""

    def merit(separator: str) -> tuple[int, bool]:
        rows = [SheetRow(line, _split(line, separator)) for line in lines]
        if separator == ",":  # Not where it is the decimal mark between blanks.
            rows = [r for r in rows if not any(re.fullmatch(r"\d+ +\d{1,2}", c) for c in r.cells)]
        widths = Counter(len(row.cells) for row in rows if row.has_number and row.cells[1:])
        if not widths:
            return 0, False
        width, count = widths.most_common(1)[0]
        headed = any(len(row.cells) == width and not row.has_number for row in rows)
        if separator in (WIDE_BLANKS, BLANKS):  # Any title or label may have a number among words.
            return count - 1 + (headed or count == len(lines)), headed
        return widths.total(), headed

    best = max(SEPARATORS, key=merit)
    whole = [SheetRow(line, _split(line, NO_SEPARATOR)) for line in lines]
    first = next((at for at, row in enumerate(whole) if row.has_number), 0)
    if first and sum(row.has_number for row in whole) >= merit(best)[0]:
        # Under a header of one name, such as "Diameter, mm", a comma is the decimal mark.
        name, *others = whole[first - 1].line.fields(",")
        if read_header(name).has("diameter", "radius", "size") and all(map(length_unit, others)):
            return NO_SEPARATOR
    return best if merit(best)[0] else NO_SEPARATOR


def workbook_sheets(data: bytes) -> dict[str, list[SheetRow]]:
    """The rows of each visible sheet, by its name. A formula gives its stored value."""
    require("openpyxl", "xlsx", "reading a workbook")
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).filelist) > (
            MAX_FILE_BYTES
        ):
            raise InputError(f"unpacked, it is above the limit of {MAX_FILE_BYTES // 10**6} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions that it does not know.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets: dict[str, list[SheetRow]] = {}
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # Some programs state them wrongly.
                rows = sheets[sheet.title] = []
                for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                    if any(cells := [*map(_as_text, values[:WIDEST])]):
                        rows.append(SheetRow(Line(number, ""), cells))
                        check_length(len(rows))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook can fail in zipfile, in XML or in openpyxl.
        raise InputError(f"it is damaged, or no .xlsx workbook ({quoted(str(error))})") from None
    return sheets


def _as_text(value: object) -> str:
    return "" if value is None else str(value).strip()


def find_sheet(rows: list[SheetRow], separator: str = "") -> Sheet:
    """The header is the row of words above the numbers that names a size, or else the fullest."""
    rows = [row for row in rows if re.search(r"[^-=+:_\s]", "".join(row.cells))]  # Not rules.
    last = max((at for at, row in enumerate(rows) if row.has_number), default=len(rows))
    heads = [at for at, row in enumerate(rows[: min(last, LONGEST_TITLE)]) if _may_head(row)]
    first = next((at for at, row in enumerate(rows) if row.has_number), last)
    heads = [at for at in heads if at < first or _names_size(rows[at].cells)]
    widths = Counter(len(row.filled) for row in rows[:SAMPLE] if row.has_number)
    least = min(2, max(widths, key=widths.__getitem__, default=1))
    heads = [at for at in heads if len(rows[at].filled) + (not rows[at].cells[0]) >= least]
    if not heads:
        return _aligned([], [row for row in rows[first:] if row.filled], separator, [])

    def merit(at: int) -> tuple[bool, int, bool, int]:
        row = rows[at]
        is_comment = COMMENT.match(row.line.text) is not None
        return _names_size(row.cells), len(row.filled), not is_comment, at if at < first else -at

    at = max(heads, key=merit)
    header, title, body = rows[at].cells, rows[:at], rows[at + 1 :]
    if title and _continues(title[-1], rows[at], body):
        header = _joined(title.pop().cells, header)
    while body and _continues(SheetRow(rows[at].line, header), body[0], body[1:]):
        header = _joined(header, body.pop(0).cells)
    notes = []
    for row in (row for row in title if row.has_number or row.line.is_data(1)):
        if COMMENT.match(row.line.text):
            continue
        if (
            body
            and row.has_number
            and _looks_alike(row, body[0])
            and not row.filled[0].endswith(":")
        ):
            raise row.line.error("it looks like a row of the list, but is above the header")
        notes.append(f"line {row.line.number} was taken for a title")
    return _aligned(header, [row for row in body if row.cells != rows[at].cells], separator, notes)


def _may_head(row: SheetRow) -> bool:
    """A pandas or spreadsheet header may have a year or a column's number among its names."""
    numbers = sum(bool(read_cell(cell).digits) for cell in row.filled)
    return not numbers or (4 * numbers <= len(row.filled) and _names_quantity(row.cells))


def _names_size(cells: list[str]) -> bool:
    return any(read_header(cell).has("diameter", "radius", "size") for cell in cells[:WIDEST])


def _names_quantity(cells: list[str]) -> bool:
    return any(read_header(c).kinds == {"quantity"} and not read_cell(c).unit for c in cells)


def _looks_alike(one: SheetRow, other: SheetRow) -> bool:
    numbers = [[bool(read_cell(cell).digits) for cell in row.filled] for row in (one, other)]
    return numbers[0] == numbers[1] and not read_header(one.filled[0]).has("measure", "diameter")


def _continues(upper: SheetRow, lower: SheetRow, below: list[SheetRow]) -> bool:
    """Whether two rows are one header: names over units, or "Diameter" over "inner" and "outer"."""
    if upper.has_number or lower.has_number or not below or COMMENT.match(lower.line.text):
        return False
    headers = [read_header(cell) for cell in lower.filled]
    if all(h.has_only("quantity", "measure", "gauge") for h in headers):
        return any(header.unit or header.kinds for header in headers)
    # A cell that is merged over both rows leaves the lower one empty.
    merged = zip(upper.cells, lower.cells + [""] * len(upper.cells), below[0].cells, strict=False)
    whole = [name for name, under, cell in merged if name and not under and cell]
    is_merged = bool(whole) and not _names_size(whole)  # Else it is a row that lacks its size.
    is_named = _names_size(lower.cells) or any(h.has("inner", "outer") or h.unit for h in headers)
    return is_merged and is_named and len(upper.filled) > 1 and len(lower.filled) > 1


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    names, spanning = [], ""
    for at in range(max(len(upper), len(lower))):
        above, under = ("".join(cells[at : at + 1]) for cells in (upper, lower))
        spanning = above or (spanning if under else "")
        names.append(f"{spanning} {under}".strip())
    return names


def _aligned(header: list[str], rows: list[SheetRow], separator: str, notes: list[str]) -> Sheet:
    """Without comments, and with as many cells in each row as there are columns."""
    numbered = [row for row in rows if row.has_number]
    numbered = [row for row in numbered if not COMMENT.match(row.line.text)] or numbered
    widths = Counter(len(row.cells) for row in numbered)
    width = max(widths, key=widths.__getitem__, default=0)
    by_blanks = separator in (WIDE_BLANKS, BLANKS)
    if not separator:
        width = max([len(header), *widths])
    elif header and (not by_blanks or len(header) == width):
        width = len(header)
    elif header:  # Its words cannot be matched to the columns, so the user is asked.
        header = ["?"] * width
    kept = []
    for line, cells in rows:
        if COMMENT.match(line.text) and not _is_named_by_number(
            SheetRow(line, cells), width, notes
        ):
            continue
        if any(cells[width:]) or (
            by_blanks and len(cells) < width and SheetRow(line, cells).has_number
        ):
            if SheetRow(line, cells).has_number and not is_total(cells):
                raise line.error(f"expected {width} values but found {len(cells)}")
            cells = [line.text]
        kept.append(SheetRow(line, cells[:width] + [""] * (width - len(cells))))
    return Sheet(header + [""] * (width - len(header)), kept, separator, notes)


def _is_named_by_number(row: SheetRow, width: int, notes: list[str]) -> bool:
    """Whether a line behind a comment's mark is a row, whose first cell is such as "#8 wire"."""
    if len(row.cells) != width or not row.has_number or width == 1:
        return False
    if re.match(r"#\d+(?![.,\d])|# \d+$", row.cells[0]):
        return True
    if re.match(r"#[^\W\d]", row.cells[0]):
        raise row.line.error('it may be a row or a comment; remove the "#", or add a blank')
    notes.append(f"line {row.line.number} was taken for a comment")
    return False


def is_total(cells: list[str]) -> bool:
    words = r"(grand |sub-? ?)?tota(l|ls|le|al)|(zwischen|gesamt)?summe|sum|suma|gesamt|razem|"
    words += "yhteensä|celkem|toplam|итого|всего|合计|合計|总计|小计|합계"
    first = next(filter(None, cells), "")
    return re.fullmatch(rf"({words})( ?:| qty| quantity)?", first, re.I) is not None
