"""Units, and quantities written with them."""

import math
import re

from gasm.errors import PowerwaveError

UNITS: dict[str, dict[str, float]] = {
    "time": {"ns": 1e-9, "s": 1.0, "ms": 1e-3, "µs": 1e-6, "ps": 1e-12, "fs": 1e-15},
    "frequency": {"GHz": 1e9, "Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "THz": 1e12},
    "length": {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "in": 0.0254},
    "voltage": {"V": 1.0, "kV": 1e3, "mV": 1e-3, "µV": 1e-6},
    "angle": {"deg": 1.0, "rad": 180 / math.pi},
    "gain": {"dB": 1.0},
    "attenuation": {"dB/km": 1.0, "dB/m": 1e3},
    "pressure": {"hPa": 100.0, "Pa": 1.0, "kPa": 1e3, "mbar": 100.0, "bar": 1e5},
    "share": {"%": 1.0, "ppm": 1e-4},
}
_SPELLINGS = {
    "°": "deg",
    "degree": "deg",
    "radian": "rad",
    "sec": "s",
    "second": "s",
    "nsec": "ns",
    "volt": "v",
    "millivolt": "mv",
    "microvolt": "uv",
    "kilovolt": "kv",
    "nanosecond": "ns",
    "picosecond": "ps",
    "hertz": "hz",
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")


def _folded(unit: str) -> str:
    """Letter case is ignored: nobody here means megaseconds or millihertz."""
    word = unit.strip().casefold().replace("μ", "u")
    return _SPELLINGS.get(word) or _SPELLINGS.get(word.removesuffix("s")) or word


def scale_of(unit: str, kind: str) -> float | None:
    """The unit in SI (degrees for angles), or None if it isn't one of that kind."""
    return next((scale for name, scale in UNITS[kind].items() if _folded(name) == _folded(unit)), None)


def parse_unit(unit: object, kind: str) -> float:
    scale = scale_of(unit, kind) if isinstance(unit, str) else None
    if scale is None:
        raise PowerwaveError(f"{unit!r} is no unit of {kind}. Use {', '.join(UNITS[kind])}.")
    return scale


def looks_like_quantity(text: str, kind: str) -> bool:
    """Whether a value that may also be a file's name was meant as a number."""
    match = _QUANTITY.fullmatch(text.replace("−", "-").replace(",", "."))
    return match is not None and (not match[2] or match[2].isalpha() or scale_of(match[2], kind) is not None)


def parse_quantity(value: object, kind: str, positive: bool = False) -> float:
    """A text such as "0.3 GHz", in SI."""
    example = next(iter(UNITS[kind]))
    match = _QUANTITY.fullmatch(str(value).replace("−", "-"))
    if match is None or match[2].startswith(","):
        raise PowerwaveError(f'{value!r} is not a number with a decimal point and a unit, such as "1.5 {example}".')
    if not match[2]:
        raise PowerwaveError(f'{value!r} has no unit. Write it in quotes with one, such as "{match[1]} {example}".')
    number = float(match[1]) * parse_unit(match[2], kind)
    if not math.isfinite(number):
        raise PowerwaveError(f"{value!r} is too large to be a {kind}.")
    if positive and number <= 0:
        raise PowerwaveError(f"{value!r} isn't positive, as a {kind} here must be.")
    return number


def parse_temperature(value: object) -> float:
    """Kelvin from a text such as "23 °C", "73 F" or "296 K"."""
    match = re.fullmatch(r"(?i)([-+]?\d+\.?\d*)(?:°|deg)?([cfk])", str(value).replace(" ", "").replace("−", "-"))
    if match is None:
        raise PowerwaveError(f'{value!r} is no temperature with its unit, such as "23 °C" or "296 K".')
    number = float(match[1])
    return {"k": number, "c": number + 273.15, "f": (number + 459.67) / 1.8}[match[2].lower()]


def parse_impedance(value: object) -> complex:
    """Ohms from a text such as "50 ohm", "75-30j ohm", "open" or "short"."""
    text = str(value).casefold().replace(" ", "").replace("−", "-")
    if text in ("open", "short"):
        return complex(math.inf if text == "open" else 0)
    match = re.fullmatch(r"([-+\d.ej]+)(k?)(?:ohms?|ω)", text)
    try:
        return complex(match[1] if match else "") * (1000 if match and match[2] else 1)
    except ValueError:
        raise PowerwaveError(
            f'{value!r} is no impedance with its unit, such as "75 ohm", "75-30j ohm", "open" or "short".'
        ) from None
