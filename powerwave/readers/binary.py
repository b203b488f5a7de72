"""Reads from a binary file that check its length first, and traces from a converter's codes."""

import math
import struct
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError
from gasm.threads import blocks, in_threads
from powerwave.quantities import scale_of
from powerwave.readers.capture import Quantity, Trace

Bytes = bytes | bytearray | memoryview

_CACHED_SAMPLES, _SAMPLES_PER_TASK = 2**15, 2**20


def damaged(cause: str) -> PowerwaveError:
    return PowerwaveError(f"{cause}, so the file is damaged. Save or copy it again.")


def require(raw: Bytes, offset: int, size: int, what: str) -> None:
    """Refuse a file that doesn't have `size` bytes at `offset`. `what` names them, as in "header" or "samples"."""
    if offset < 0 or size < 0:
        raise damaged(f"it gives its {what} a negative place or length")
    if offset + size > len(raw):
        raise PowerwaveError(
            f"its {what} should end at byte {offset + size:,}, but it has only {len(raw):,}, so it is cut short or "
            "damaged. Save or copy it again."
        )


def unpack(raw: Bytes, layout: str, offset: int, what: str = "header") -> tuple[Any, ...]:
    """The fields of a `struct` layout."""
    require(raw, offset, struct.calcsize(layout), what)
    return struct.unpack_from(layout, raw, offset)


def view(raw: Bytes, dtype: DTypeLike, offset: int, count: int, what: str = "samples") -> Array:
    """An array that shares the file's bytes."""
    require(raw, offset, count * np.dtype(dtype).itemsize, what)
    return np.frombuffer(raw, dtype, count, offset)


def text_field(field: Bytes) -> str:
    """The text before the first zero byte."""
    return "".join(filter(str.isprintable, bytes(field).split(b"\0")[0].decode("latin-1"))).strip()


def block(raw: Bytes, offset: int) -> tuple[int, int]:
    """The start and size of the data in the IEEE 488.2 block at `offset`. A `#0` block runs to the end."""
    mark, digits = unpack(raw, "cc", offset, "block header")
    if mark != b"#" or not digits.isdigit():
        raise damaged("its data don't begin with # and a length")
    start = offset + 2 + int(digits)
    if digits == b"0":
        return start, len(raw) - start
    (size,) = unpack(raw, f"{int(digits)}s", offset + 2, "block header")
    if not size.isdigit():
        raise damaged("its data don't begin with # and a length")
    require(raw, start, int(size), "data")
    return start, int(size)


def rails(codes: Array) -> tuple[int, int] | None:
    """The limits of a converter of eight or more bits whose codes fill the integer from its top."""
    if codes.dtype.kind not in "iu":
        return None
    kind, top_step = np.iinfo(codes.dtype), 256 ** (codes.itemsize - 1)
    return kind.min + top_step if kind.min else 0, kind.max + 1 - top_step


def even_axis(start: float, step: float, count: int) -> Real:
    if count < 2:
        raise PowerwaveError("it holds fewer than two samples. Acquire a waveform, then save the whole record.")
    start, step = float(start), float(step)
    end = start + step * count
    if not (math.isfinite(end) and step > 2 * math.ulp(max(abs(start), abs(end)))):
        raise damaged(f"its samples start at {start:g} and are {step:g} apart")
    return _scaled(lambda part: np.arange(*part.indices(count), dtype=float), count, step, start)


def _scaled(codes_in: Callable[[slice], Array], count: int, gain: float, offset: float) -> Real:
    """A long record takes longer to get its memory than to compute, and threads share that."""
    values = np.empty(count)

    def fill(parts: list[slice]) -> None:
        with np.errstate(all="ignore"):
            for part in parts:
                np.multiply(codes_in(part), gain, out=values[part], dtype=float)
                if offset:
                    values[part] += offset

    parts = blocks(count, 1, _CACHED_SAMPLES)
    in_threads(fill, [parts[run] for run in blocks(len(parts), _CACHED_SAMPLES, _SAMPLES_PER_TASK)])
    return values


def horizontal_unit(unit: str) -> tuple[Literal["time", "frequency"], float]:
    """The domain, and the s or Hz in one unit. No unit means seconds."""
    if unit.casefold() in ("", "s"):
        return "time", 1.0
    if (seconds := scale_of(unit, "time")) is not None:
        return "time", seconds
    if (hertz := scale_of(unit, "frequency")) is not None:
        return "frequency", hertz
    raise PowerwaveError(f"its horizontal unit, {unit!r}, is neither time nor frequency. Save the waveform itself.")


def vertical_unit(unit: str, domain: str = "time") -> tuple[Quantity, float]:
    """The quantity, and the factor that takes it to SI units. No unit means volts."""
    if domain == "frequency":
        return "level in dB" if unit.casefold().startswith("db") else "unknown", 1.0
    volts = scale_of(unit or "V", "voltage")
    return ("unknown", 1.0) if volts is None else ("voltage", volts)


def scaled_trace(
    name: str,
    codes: Array,
    *,
    start: float,
    step: float,
    gain: float = 1.0,
    offset: float = 0.0,
    x_unit: str = "s",
    y_unit: str = "V",
    limits: tuple[float, float] | None = None,
    segment: int | None = None,
    envelope: bool = False,
) -> Trace:
    """The trace `gain * codes + offset`. Codes at or beyond `limits`, by default an integer type's, are clipped."""
    domain, x_scale = horizontal_unit(x_unit)
    quantity, y_scale = vertical_unit(y_unit, domain)
    axis = even_axis(float(start) * x_scale, float(step) * x_scale, codes.size)
    if gain == 0:
        raise damaged("its vertical scale is zero")
    if limits is None and codes.dtype.kind in "iu":
        limits = np.iinfo(codes.dtype).min, np.iinfo(codes.dtype).max
    gain, offset = float(gain) * y_scale, float(offset) * y_scale
    with np.errstate(all="ignore"):
        low, high = float(codes.min()), float(codes.max())
        if not (math.isfinite(low * gain + offset) and math.isfinite(high * gain + offset)):
            raise PowerwaveError(f"some samples of {name!r} aren't finite numbers. Acquire and save it again.")
        clipped = np.zeros(0, int)
        if limits is not None and (low <= limits[0] or high >= limits[1]):
            beyond = codes <= limits[0]
            beyond |= codes >= limits[1]
            clipped = np.flatnonzero(beyond)
            del beyond
    values = _scaled(codes.__getitem__, codes.size, gain, offset)
    return Trace(name, domain, axis, values, quantity, segment, envelope, clipped)
