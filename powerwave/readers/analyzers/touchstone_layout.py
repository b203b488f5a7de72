"""Where the numbers are in an ordinary Touchstone file, found without going through it line by line."""

import re

import numpy as np

from gasm.arrays import Array

_LONGEST_HEADER = 65_536
_FIRST_ROW = re.compile(rb"\n(?=[ \t]*[-+]?(?:\d{1,25}(?:\.\d{0,25})?|\.\d{1,25})(?:[eE][-+]?\d{1,4})?[ \t\r\n])")
_COMMENT = re.compile(rb"![\t -~]*")
_END = re.compile(rb"(?i)\n\[end\][ \t\r\n]*\Z")
_LONGEST_END = 64


def header_and_data(raw: bytes) -> tuple[bytes, memoryview] | None:
    """The lines above the first row of numbers; and the rest, without comments in plain ASCII."""
    first = _FIRST_ROW.search(raw, 0, _LONGEST_HEADER)
    if first is None or raw.find(b"\0", 0, first.end()) >= 0:
        return None
    header, data = raw[: first.end()], memoryview(raw)[first.end() :]
    if raw.find(b"!", first.end()) >= 0:
        if not bytes(data).isascii():
            return None
        data = memoryview(_COMMENT.sub(b" ", data))
    if end := _END.search(data, max(len(data) - _LONGEST_END, 0)):
        data = data[: end.start() + 1]
    return header, data


def lines_per_frequency(lengths: Array, width: int) -> int | None:
    """None unless each frequency's `width` numbers are split alike over lines of these lengths, and in whole pairs."""
    lines = int(np.searchsorted(lengths[:width].cumsum(), width)) + 1
    first = lengths[:lines]
    if first.sum() != width or lengths.size % lines or (first[1:] % 2).any():
        return None
    return lines if (lengths.reshape(-1, lines) == first).all() else None
