"""Tables and notes as Markdown and as LaTeX. Whatever a user named stays text in both."""

import re
import unicodedata
from collections.abc import Sequence

from .summary import Lines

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
}


def markdown(title: str, tables: Sequence[Lines], notes: Sequence[str]) -> str:
    parts = [f"# {_escaped(title, MARKDOWN)}"]
    for lines in tables:
        rows = [[_escaped(cell, MARKDOWN) for cell in line] for line in lines]
        rows.insert(1, ["---:" if numeric else "---" for numeric in _numeric(lines)])
        parts.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    return "\n\n".join([*parts, *(_escaped(note, MARKDOWN) for note in notes)]) + "\n"


def latex(tables: Sequence[Lines], notes: Sequence[str]) -> str:
    """To `\\input`. It needs no package."""
    parts = []
    for lines in tables:
        columns = "".join("r" if numeric else "l" for numeric in _numeric(lines))
        head, *body = (" & ".join(map(_latex_cell, line)) + r" \\" for line in lines)
        rows = [r"\hline", head, r"\hline", *body, r"\hline"]
        parts.append("\n".join([rf"\begin{{tabular}}{{{columns}}}", *rows, r"\end{tabular}"]))
    return "\n\n".join([*parts, *(_escaped(note, LATEX) for note in notes)]) + "\n"


def _latex_cell(cell: str) -> str:
    if cell.startswith("-") and NUMBER.fullmatch(cell):
        return f"$-${cell[1:]}"
    return re.sub("-(?=-)", "-{}", _escaped(cell, LATEX))


def _numeric(lines: Lines) -> list[bool]:
    return [all(map(NUMBER.fullmatch, column[1:])) for column in zip(*lines, strict=True)]


def _escaped(text: str, signs: dict[str, str]) -> str:
    return "".join(signs.get(sign, sign) for sign in printable(text))


def printable(text: str) -> str:
    """On one line, and without control characters."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)
