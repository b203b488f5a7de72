"""Numbers as instruments and spreadsheets write them, in any country."""

import re
from collections.abc import Sequence

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError

_GAPS = " \u00a0\u202f'’"
_NUMBER = re.compile(
    rf"[-+−]?(?:(?:\d{{1,3}}(?:[{_GAPS}]\d{{3}})+|\d+)[\d.,]*(?<!,)|[.,]\d+)(?:[eEdD][-+−]?\d+)?|[-+]?(?:nan|inf|infinity)",
    re.I,
)
_PLAIN = str.maketrans({"−": "-", "d": "e", "D": "e", **dict.fromkeys(_GAPS)})
_GROUPED = {
    mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d*)?") for mark, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    return len(cell) < 64 and _NUMBER.fullmatch(cell.strip()) is not None


def decimal_mark(cells: Sequence[str], stated: str | None, points_may_group: bool = False) -> str:
    """The mark that some number uses in a way that can't be a separator of thousands."""
    if stated:
        return stated
    joined = "".join(cells)
    if "," not in joined and not (points_may_group and "." in joined):
        return "."
    for cell in map(str.strip, cells):
        for mark, other in (".,", ",."):
            if mark in cell and is_number(cell):
                if not _GROUPED[mark].fullmatch(cell):
                    if other not in cell:
                        return mark
                elif other in cell or cell.count(mark) > 1:
                    return other
    doubtful = next((cell.strip() for cell in cells if ("," in cell or "." in cell) and is_number(cell)), None)
    if doubtful is None:
        return "."
    raise PowerwaveError(
        f"{doubtful} may have a decimal mark or a separator of thousands, and no other number shows which. "
        'Set decimal = "," or decimal = ".".'
    )


def parse_numbers(cells: Sequence[str], lines: Array, mark: str) -> Real:
    """The cells' values, with NaN for blank ones. `lines` holds each one's line number, for messages."""
    if mark == ".":
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
    return np.array([_parse(cell.strip(), line, mark) for cell, line in zip(cells, lines, strict=True)], dtype=float)


def check_finite(values: Array, lines: Array) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        bad = np.flatnonzero(~finite)
        raise PowerwaveError(
            f"line {lines[bad[0]]} has a blank, NaN or infinite value ({bad.size} in all). An instrument writes these "
            "for samples off its scale or not taken, and a file cut short has them too. Capture it again."
        )


def check_last_number(text: str, last_column: Sequence[str]) -> None:
    """A file cut inside its last number still parses, but that number is shorter than those above and ends the text."""
    last, above = last_column[-1].strip(), [cell.strip() for cell in last_column[-21:-1]]
    if len(above) < 5 or not last or not text.endswith(last):
        return
    tails = [len(re.sub(r"^[-+]?\d*", "", cell)) for cell in (*above, last)]
    lost_exponent = "e" not in last.lower() and all("e" in cell.lower() for cell in above)
    # Writers that drop trailing zeros vary by a digit or two.
    if lost_exponent or tails[-1] < min(tails[:-1]) - (0 if len(set(tails[:-1])) == 1 and len(above) == 20 else 2):
        raise PowerwaveError(
            f"the file ends in the middle of a number ({last}), so it is cut short. Copy it again; or, if that number "
            "is whole, end the line."
        )


def _parse(cell: str, line: int, mark: str) -> float:
    if not cell:
        return np.nan
    separator = "," if mark == "." else "."
    plain = cell.replace(separator, "") if _GROUPED[separator].fullmatch(cell) else cell
    try:
        if separator not in plain and is_number(cell):
            return float(plain.replace(mark, ".").translate(_PLAIN))
    except ValueError:
        pass
    raise PowerwaveError(
        f"line {line} has {cell[:40]!r} where a number with {mark!r} as its decimal mark should be. "
        "The file is damaged or cut short: save it again."
    )
