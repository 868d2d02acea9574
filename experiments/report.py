"""Reports: an experiment's summary and plots, from its folder alone."""

import importlib.util
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..files.atomic import write_text
from ..packing.errors import install_command
from .folder import Row, check_own_files, make_folder
from .records import Records
from .study import TOLERANCE, Lines, Study, by_rival, by_setting, caveats, printable, with_targets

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
}
# Greek letters that LaTeX spells otherwise than Unicode, or writes with a Latin letter.
GREEK = {"lamda": r"\lambda", "Lamda": r"\Lambda", "final sigma": r"\varsigma", "omicron": "o"} | {
    **{"Alpha": "A", "Beta": "B", "Epsilon": "E", "Zeta": "Z", "Eta": "H", "Iota": "I"},
    **{"Kappa": "K", "Mu": "M", "Nu": "N", "Omicron": "O", "Rho": "P", "Tau": "T", "Chi": "X"},
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
PLOT_FORMATS = ("png", "svg", "pdf")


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
    return "\n\n".join([*parts, *map(_latex_text, notes)]) + "\n"


def _latex_cell(cell: str) -> str:
    if cell.startswith("-") and NUMBER.fullmatch(cell):
        return f"$-${cell[1:]}"
    return re.sub("-(?=-)", "-{}", _latex_text(cell))


def _latex_text(text: str) -> str:
    return "".join(map(_latex_character, printable(unicodedata.normalize("NFC", text))))


def _latex_character(sign: str) -> str:
    """In ASCII, since pdflatex stops at most of Unicode. What it cannot set is given by number."""
    if sign in LATEX or sign.isascii():
        return LATEX.get(sign, sign)
    letter, *marks = list(unicodedata.normalize("NFKD", sign))
    if "Α" <= letter <= "Ω" or "α" <= letter <= "ω":
        name = unicodedata.name(letter, "LETTER O").partition("LETTER ")[2]
        name = name.capitalize() if letter.isupper() else name.lower()
        return "$" + GREEK.get(name, f"\\{name}") + "$"
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(sign):04X})"


def _numeric(lines: Lines) -> list[bool]:
    return [all(map(NUMBER.fullmatch, column[1:])) for column in zip(*lines, strict=True)]


def _escaped(text: str, signs: dict[str, str]) -> str:
    return "".join(signs.get(sign, sign) for sign in printable(text))


@dataclass(frozen=True)
class Report:
    """`rows` are those of results.csv, with each run's `goal` and `time_to_target`."""

    rows: list[Row]
    tables: list[Lines]  # Each a header and its rows, as summary.md has them.
    notes: list[str]  # What the folder lacks, and what to know before believing it.
    files: list[Path]  # All that was written.
    plots: list[Path]


def write_report(
    study: Study,
    folder: Path,
    formats: Sequence[str] = ("png",),
    records: Records | None = None,
    tolerance: float = TOLERANCE,
    brief: bool = False,
) -> Report:
    """A `brief` one has only the plots against size."""
    study = with_targets(study, records, tolerance)
    tables, notes = [t for t in (by_setting(study), by_rival(study)) if t], caveats(study)
    meaning = (
        f"A problem's target is {f'its record in {records.name}, or else ' if records else ''}"
        "the one that its runs were given, or else the best that any of them found. An answer "
        f"within the share {tolerance:g} of it has reached it."
    )
    check_own_files(folder)
    make_folder(folder)
    summaries = [folder / "summary.md", folder / "summary.tex"]
    write_text(summaries[0], markdown(folder.resolve().name, tables, [meaning, *notes]))
    write_text(summaries[1], latex(tables, [meaning, *notes]))
    drawing = study.good and can_plot(notes)
    plots = _plots(study, folder, formats, brief) if drawing else []
    return Report(study.rows, tables, notes, [*summaries, *plots], plots)


def can_plot(notes: list[str]) -> bool:
    """If not, the notes gain the remedy."""
    if importlib.util.find_spec("matplotlib") is None:
        notes.append(f"For plots, run {install_command('plot')}.")
        return False
    return True


def _plots(study: Study, folder: Path, formats: Sequence[str], brief: bool) -> list[Path]:
    from . import plots  # Matplotlib is an extra.

    drawers = {"quality": plots.quality, "answer": plots.answer, "time": plots.time}
    more = {
        "gap": plots.gap,
        "convergence": plots.convergence,
        "time-to-target": plots.time_to_target,
        "success": plots.success,
        "profile": plots.profile,
    }
    figures = ((name, draw(study)) for name, draw in (drawers if brief else drawers | more).items())
    return [
        plots.save(figure, folder / f"{name}.{suffix}")
        for name, figure in figures
        if figure
        for suffix in formats
    ]
