"""The one place where users' text files are opened and decoded."""

import codecs
from collections.abc import Iterable
from pathlib import Path

from ..packing.errors import InputError, quoted
from ..packing.limits import MAX_FILE_BYTES

PIECE = 2**20  # Bytes. A read reserves all that it asks for.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark begins the same way.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if (size := path.stat().st_size) <= limit:
            with path.open("rb") as stream:
                parts = [stream.read(size)]
                while size <= limit and (more := stream.read(PIECE)):  # A pipe states no size.
                    parts.append(more)
                    size += len(more)
            if size <= limit:
                return b"".join(parts)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    raise InputError(f"cannot read {path}: it is above the limit of {limit // 10**6} MB")


def _encoding(data: bytes) -> str:
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:  # UTF-16 without its mark.
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def decode(data: bytes) -> str:
    """The text, with every line ending as "\\n"."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"it is not valid {encoding.upper()}; is the file cut off?") from None
        # A stray byte, or some code page. Which one changes labels, but never a number or a key.
        text = data.decode("utf-8", errors="replace")
        if text.replace("\ufffd", "").isascii():
            text = data.decode("cp1252", errors="replace")
    # Ctrl-Z ends some old Windows files.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def label_notes(data: bytes, labels: Iterable[str]) -> list[str]:
    """A file does not say which code page it is in, so its labels are a guess."""
    guessed = next((label for label in labels if not label.isascii()), None)
    try:
        if guessed and not data.startswith(b"PK"):  # An archive's text is always Unicode.
            data.decode(_encoding(data))
    except UnicodeDecodeError:
        return [f"it is not UTF-8; if the label {quoted(guessed)} is wrong, save it as UTF-8"]
    return []


def read_text(path: Path, limit: int) -> str:
    data = read_bytes(path, limit)
    try:
        return decode(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
