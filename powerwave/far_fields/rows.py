"""Rows of numbers, as the text formats hold them."""

import numpy as np

from gasm.arrays import Complex, Real
from gasm.errors import Notice, PowerwaveError, si


def damaged(cause: str) -> PowerwaveError:
    return PowerwaveError(f"{cause}. The file is cut short or damaged: export it again.")


def numbers(text: str, what: str, count: float | None = None) -> Real:
    """Every number in `text`. Only what is there is allocated, whatever `count` a header claims."""
    try:
        values = np.array(text.split(), dtype=float)
    except ValueError:
        raise damaged(f"there is something other than numbers in {what}") from None
    if count is not None and values.size != count:
        raise damaged(f"{what} should have {count:,.0f} number(s), but there are {values.size:,}")
    if not (np.abs(values) < 1e30).all():
        raise damaged(f"there is a NaN or an impossibly large number in {what}")
    return values


def whole(value: float, what: str) -> int:
    if value < 1 or value % 1:
        raise damaged(f"{what} is {value:g}")
    return int(value)


def table(text: str, rows: int, columns: int) -> Real:
    values = numbers(text, f"a pattern of {rows:,} directions", rows * columns).reshape(rows, columns)
    # A cut inside the last number leaves the count right, but loses the line's end and all or part of the exponent.
    exponents = [len(word.casefold().partition("e")[2]) for word in text[-200:].split()[-3:]]
    if not text[-1].isspace() and exponents[-1] < min(exponents[:-1], default=0):
        raise damaged("its last number is incomplete")
    return values


def components(columns: Real) -> Complex:
    """The θ and φ components, from the real and imaginary parts of each in turn."""
    return columns[:, ::2] + 1j * columns[:, 1::2]


def origin_notices(origin: Real) -> tuple[Notice, ...]:
    if np.abs(origin).max() < 1e-6:
        return ()
    point = ", ".join(si(value, "m") for value in origin.round(9) + 0.0)
    return (Notice("phase-origin", f"its phase and delay refer to the point ({point}), not to the model's origin."),)
