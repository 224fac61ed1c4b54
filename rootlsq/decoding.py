"""The one place where the bytes of a text file become text."""

import codecs
import re
from pathlib import Path

from rootlsq.errors import InputError

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY_KINDS = {
    b"root\0": "a ROOT file",
    b"PK\3\4": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "a compressed file",
}


def read_text(path: Path, encoding: str | None = None, *, comments: bool = False) -> str:
    """The text of a file, with "\\n" for every line end. A byte-order mark outranks `encoding`.

    With `comments`, those may be in any code page, as nothing depends on what they say.
    """
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read '{path}': {reason}. Check the path.") from None
    for start, kind in _BINARY_KINDS.items():
        if data.startswith(start):
            raise InputError(f"'{path}' is {kind}, not text. Save it as plain text, or a table as .xlsx.")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_encoding(data)
    try:
        if comments and encoding == "utf-8":
            data = _with_readable_comments(data)
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"line {line} of '{path}' is not valid {encoding.upper()} (byte 0x{data[error.start]:02X}), and "
            "the file does not say which encoding it has. Save it as UTF-8, or for a table name its "
            'code page, such as encoding = "cp1252".'
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"there is no text encoding '{encoding}'. Try 'utf-8' or 'cp1252'.") from None
    # Joined files keep their marks, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"'{path}' holds binary data, not text. Save it as plain text in UTF-8.")
    return re.sub(r"\r+\n|\r", "\n", text)


def _with_readable_comments(data: bytes) -> bytes:
    """A comment starts a line or follows a blank, outside quotes. "#pi" with more cells after it may be a row."""

    def mended(found: re.Match[bytes]) -> bytes:
        return found[1] + found[2].decode("utf-8", "replace").encode()

    before = rb"""(?:[^\n\r#"']|"[^\n\r"]*"|'[^\n\r']*')*?"""
    comment = rb"(?:#(?![A-Za-z]+[^\n\r]*[,;\t] *[-\d])|//|%(?= ))[^\n\r]*"
    return (
        data
        if data.isascii()
        else re.sub(rb"(?m)^((?:\xef\xbb\xbf)?(?:%s[ \t\d\]}\"'])??)(%s)" % (before, comment), mended, data)
    )


def _unmarked_encoding(data: bytes) -> str:
    """Wide encodings give themselves away by where the zero bytes of digits and separators stand."""
    if data.count(0) <= len(data) // 8:
        return "utf-8"
    zeros = [data[offset::4].count(0) for offset in range(4)]
    characters = len(data) // 4
    if zeros[3] == characters and zeros[2] > characters / 2:
        return "utf-32-le"
    if zeros[0] == characters and zeros[1] > characters / 2:
        return "utf-32-be"
    return "utf-16-le" if zeros[1] + zeros[3] > zeros[0] + zeros[2] else "utf-16-be"
