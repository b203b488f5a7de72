"""Opening users' files: within limits, and as text whatever wrote them."""

import codecs
import hashlib
import stat
from pathlib import Path

from gasm.errors import PowerwaveError

MOST_BYTES = 500_000_000
MOST_LINES = 20_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_KINDS = (
    (
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a Python pickle, which is never opened because it can run code",
    ),
    ((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), "a spreadsheet or an archive"),
    ((b"\x89HDF",), "an HDF5 file"),
    ((b"%PDF",), "a PDF document"),
)
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])


def check_file(path: Path, most_bytes: int = MOST_BYTES) -> None:
    """Refuse what is missing, empty, too large or no ordinary file, without reading it."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise PowerwaveError(
            "there is no such file. Check its name; a range file's paths start at its own folder."
        ) from None
    except (OSError, ValueError) as error:
        raise _unreadable(error) from None
    if not stat.S_ISREG(status.st_mode):
        raise PowerwaveError("this is a folder or a device, not a file. Name the file itself.")
    if status.st_size == 0:
        raise PowerwaveError("the file is empty. Save it again.")
    if status.st_size > most_bytes:
        raise PowerwaveError(
            f"the file holds {status.st_size / 1e6:,.0f} MB; the limit is {most_bytes / 1e6:,.0f} MB. Save less of it."
        )


def read_bytes(path: Path, most_bytes: int = MOST_BYTES) -> bytes:
    check_file(path, most_bytes)
    try:
        with path.open("rb", buffering=0) as file:
            return file.readall()
    except OSError as error:
        raise _unreadable(error) from None


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def decode(raw: bytes) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _unmarked_utf16(raw)
    if encoding is None:
        _refuse_binary(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise PowerwaveError(
                "the text breaks off inside a character, so the file is cut short. Copy it again."
            ) from None
        # Digits, µ and ° have the same codes in the Western, Central European and Cyrillic code pages.
        text = raw.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise PowerwaveError("the file is empty but for blank space. Save it again.")
    if len(text) > MOST_LINES and text.count("\n") > MOST_LINES:
        raise PowerwaveError(f"the file has more than {MOST_LINES:,} lines, which is the limit. Save a shorter record.")
    return text


def _unreadable(error: Exception) -> PowerwaveError:
    return PowerwaveError(f"it can't be read: {getattr(error, 'strerror', error)}. Check its name and permissions.")


def _unmarked_utf16(raw: bytes) -> str | None:
    even, odd = raw[:400:2], raw[1:400:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return name
    return None


def _refuse_binary(raw: bytes) -> None:
    head = raw[:4096]
    kind = next((name for marks, name in _BINARY_KINDS if head.startswith(marks)), None)
    if kind or len(head.translate(None, _CONTROLS)) < len(head):
        raise PowerwaveError(f"this is {kind or 'a binary file'}, not text. Export it as Touchstone or CSV.")
