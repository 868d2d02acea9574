"""Users' text in a matplotlib figure: never mathematics, and never an empty box."""

from collections.abc import Iterable

from matplotlib.font_manager import findfont, fontManager
from matplotlib.ft2font import FT2Font

FONT = "DejaVu Sans"  # It comes with matplotlib.


class Lettering:
    """The installed fonts that hold these texts. An SVG's text is left to the viewer's fonts."""

    def __init__(self, texts: Iterable[str], embeds_fonts: bool = True) -> None:
        self.families = [FONT]
        self._missing = _lacks(findfont(FONT), set().union(*texts)) if embeds_fonts else set()
        for font in sorted(fontManager.ttflist, key=lambda font: font.name):
            if self._missing and font.style == "normal" and "Last Resort" not in font.name:
                still = _lacks(font.fname, self._missing)
                self.families += [font.name] if still != self._missing else []
                self._missing = still

    def __call__(self, text: str) -> str:
        """With the code of each character that no font has."""
        return "".join(f"[U+{ord(c):04X}]" if c in self._missing else c for c in text)


def _lacks(path: str, characters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # matplotlib's list of fonts may be out of date.
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}
