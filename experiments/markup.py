"""Tables as Markdown and as LaTeX, in which a user's text stays text."""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self, TypeAlias

from ..pictures.words import printable

Lines: TypeAlias = list[list[str]]  # A header, then the rows.
Cells: TypeAlias = list[tuple[str, str]]  # A row: each cell's heading, and its text.

INTERVAL = "95% interval"  # The heading of a column that belongs to the one before it.
# What fits a page of LaTeX's article class, in the tables' small type: digits across, and rows.
PAGE_DIGITS, PAGE_ROWS = 77, 45
LONGEST = 1_000  # Characters in a cell or a note.
NARROW = " .,[]fijlrst"  # These letters are about two thirds as wide as a digit.
NUMBER = re.compile(r"-?[\d./]*(e[+-]?\d+)?")
MARKDOWN = {"<": "&lt;", ">": "&gt;", "&": "&amp;"} | {sign: f"\\{sign}" for sign in "\\`*_[]|$~#"}
LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would be read as arguments of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}"},
    **{"²": "$^2$", "³": "$^3$", "×": r"$\times$", "°": r"$^\circ$", "−": "$-$", "–": "--"},
    "∞": r"$\infty$",
}
# Greek letters that LaTeX spells otherwise than Unicode, or writes with a Latin letter.
GREEK = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
GREEK |= {"λ": r"\lambda", "Λ": r"\Lambda", "ς": r"\varsigma"}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


class Table(NamedTuple):
    caption: str
    keys: int  # How many of its first columns say what a row is about.
    lines: Lines

    @classmethod
    def of(cls, caption: str, keys: int, rows: Sequence[Cells]) -> Self:
        """A column of intervals is left out where no row has one."""
        columns = [[cells[0][0], *(text for _, text in cells)] for cells in zip(*rows, strict=True)]
        columns = [each for each in columns if each[0] != INTERVAL or any(each[1:])]
        return cls(caption, keys, [*map(list, zip(*columns, strict=True))])


def markdown(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    parts = [f"# {_markdown_text(title)}"]
    for caption, _, lines in tables:
        rows = [[*map(_markdown_text, line)] for line in lines]
        rows.insert(1, ["---:" if numeric else "---" for numeric in _numeric(lines)])
        parts += [_markdown_text(caption), "\n".join(f"| {' | '.join(row)} |" for row in rows)]
    return "\n\n".join([*parts, *map(_markdown_text, notes)]) + "\n"


def latex(tables: Sequence[Table], notes: Sequence[str]) -> str:
    """To `\\input`. It needs no package."""
    parts = ["% Written by ballpack, which replaces this file."]
    for table in tables:
        caption = rf"\bigskip\noindent {_latex_text(table.caption)}\par\nopagebreak"
        parts += [caption, *map(_tabular, _pages(table))]
    return "\n\n".join([*parts, *(rf"\medskip\noindent {_latex_text(n)}" for n in notes)]) + "\n"


def _pages(table: Table) -> Iterator[Lines]:
    """The table in parts that fit a page. Each repeats the header and the keys."""
    columns = list(zip(*table.lines, strict=True))
    widths = [1.4 + max(map(_width, [*_wrapped(*each), *each[1:]])) for each in columns]
    keys = list(range(table.keys))
    parts = [keys.copy()]
    figures = [at for at in range(table.keys, len(columns)) if columns[at][0] != INTERVAL]
    for at, end in itertools.pairwise([*figures, len(columns)]):
        width = sum(widths[each] for each in (*parts[-1], *range(at, end)))
        if width > PAGE_DIGITS and parts[-1] != keys:
            parts.append(keys.copy())
        parts[-1] += range(at, end)
    for part in parts:
        header, *rows = ([line[at] for at in part] for line in table.lines)
        yield from ([header, *rows[at : at + PAGE_ROWS]] for at in range(0, len(rows), PAGE_ROWS))


def _width(text: str) -> float:
    return len(text) - sum(sign in NARROW for sign in text) / 3 + 0.6 * text.count("%")


def _wrapped(heading: str, *cells: str) -> list[str]:
    return textwrap.wrap(heading, max(map(len, [*heading.split(), *cells])))


def _tabular(lines: Lines) -> str:
    sides = ["r" if numeric else "l" for numeric in _numeric(lines)]
    header = []
    for side, column in zip(sides, zip(*lines, strict=True), strict=True):
        stack = r"\\".join(rf"{_latex_cell(words)}\strut" for words in _wrapped(*column))
        header.append(rf"\shortstack[{side}]{{{stack}}}")
    rows = [header, *([*map(_latex_cell, line)] for line in lines[1:])]
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    begin = r"\smallskip\noindent{\footnotesize\tabcolsep=3pt\begin{tabular}{" + "".join(sides)
    return "\n".join([begin + "}", r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}}"])


def _latex_cell(cell: str) -> str:
    if cell.startswith("-") and NUMBER.fullmatch(cell):
        return f"$-${cell[1:]}"
    return re.sub("-(?=-)", "-{}", _latex_text(cell))


def _latex_text(text: str) -> str:
    return "".join(map(_latex_character, printable(unicodedata.normalize("NFC", text), LONGEST)))


def _latex_character(sign: str) -> str:
    """In ASCII, since pdflatex stops at most of Unicode. What it cannot set is given by number."""
    if sign in LATEX or sign.isascii():
        return LATEX.get(sign, sign)
    letter, *marks = list(unicodedata.normalize("NFKD", sign))
    if "Α" <= letter <= "Ω" or "α" <= letter <= "ω":
        name = unicodedata.name(letter, "LETTER O").partition("LETTER ")[2]
        name = name.capitalize() if letter.isupper() else name.lower()
        return "$" + GREEK.get(letter, f"\\{name}") + "$"
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(sign):04X})"


def _numeric(lines: Lines) -> list[bool]:
    return [all(map(NUMBER.fullmatch, column[1:])) for column in zip(*lines, strict=True)]


def _markdown_text(text: str) -> str:
    return "".join(MARKDOWN.get(sign, sign) for sign in printable(text, LONGEST))
