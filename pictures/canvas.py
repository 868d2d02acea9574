"""Saving a Matplotlib figure without touching Matplotlib's settings, which all threads share."""

import importlib.util
import sys
from collections import ChainMap
from collections.abc import Iterable
from functools import cache
from types import ModuleType
from typing import Any, BinaryIO

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, fontManager
from matplotlib.ft2font import FT2Font

FONT = "DejaVu Sans"  # It comes with Matplotlib.
UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


class Lettering:
    """Finds installed fonts for these texts. An SVG's text is left to the viewer's fonts."""

    def __init__(self, texts: Iterable[str], embeds_fonts: bool = True) -> None:
        self.families = [FONT]
        self.are_truetype = True
        self._missing = _lacks(findfont(FONT), set().union(*texts)) if embeds_fonts else set()
        for font in sorted(fontManager.ttflist, key=lambda font: font.name):
            if self._missing and font.style == "normal" and "Last Resort" not in font.name:
                still = _lacks(font.fname, self._missing)
                if still != self._missing:
                    self.families.append(font.name)
                    table = FT2Font(font.fname).get_sfnt_table("maxp")  # Of version 0.5 in CFF.
                    self.are_truetype &= table is not None and table["version"][0] == 1
                self._missing = still

    def __call__(self, text: str) -> str:
        """The text, with each character that no font has replaced by its code."""
        return "".join(f"[U+{ord(c):04X}]" if c in self._missing else c for c in text)

    @property
    def style(self) -> dict[str, Any]:
        """The properties of a `Text` in these fonts, which is never read as mathematics."""
        return {"family": self.families, "parse_math": False, "usetex": False}


def _lacks(path: str, characters: set[str]) -> set[str]:
    """Those of the characters that a font does not have."""
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # Matplotlib's list of fonts may be out of date.
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}


def measurable(text: str) -> str:
    """With a wide letter for each character that `FONT` lacks, of which Matplotlib would warn."""
    missing = set() if text.isascii() else _lacks(findfont(FONT), set(text))
    return "".join("W" if character in missing else character for character in text)


@cache
def _backend(name: str, fonttype: int | str) -> Any:
    """Our own copy of Matplotlib's module that writes SVG or PDF.

    That module takes no argument for how it stores text, and reads it from the global settings.
    The copy sees the default settings and this `fonttype` in their place.
    """
    theirs = importlib.import_module(f"matplotlib.backends.backend_{name}")
    copy = f"{theirs.__name__}_for_ballpack_{fonttype}"
    spec = importlib.util.spec_from_file_location(copy, theirs.__file__)
    assert spec and spec.loader
    module: Any = importlib.util.module_from_spec(spec)
    sys.modules[copy] = module
    spec.loader.exec_module(module)
    own: dict[Any, Any] = {f"{name}.fonttype": fonttype, "svg.hashsalt": "ballpack"}
    module.mpl = ModuleType("matplotlib")
    vars(module.mpl).update(vars(matplotlib), rcParams=ChainMap(own, matplotlib.rcParamsDefault))
    if name == "svg":
        measure = module.RendererSVG.get_text_width_height_descent
        module.RendererSVG.get_text_width_height_descent = lambda self, text, *font, **math: (
            measure(self, measurable(text), *font, **math)
        )
    return module


def save_figure(
    figure: Figure, stream: BinaryIO, suffix: str, truetype: bool = True, **options: Any
) -> None:
    """Like `savefig`. An SVG's text stays text. A PDF embeds TrueType fonts, as journals ask, but
    `truetype` must be false for a CFF font, which many viewers would then leave blank."""
    canvas = FigureCanvasAgg
    if suffix == ".svg":
        canvas = _backend("svg", "none").FigureCanvasSVG
    elif suffix == ".pdf":
        canvas = _backend("pdf", 42 if truetype else 3).FigureCanvasPdf
    metadata = UNDATED.get(suffix)
    canvas(figure).print_figure(
        stream, format=suffix[1:], facecolor="white", metadata=metadata, **options
    )
