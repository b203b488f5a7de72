"""How the range file's values are read."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, ValidationInfo

from gasm import channels
from gasm.errors import PowerwaveError
from powerwave.quantities import looks_like_quantity, parse_impedance, parse_quantity, parse_unit

# What a drafted range file has wherever the user must say.
BLANK = "FILL IN"
_MOST_CHAIN_DB = 300


def path(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise PowerwaveError(f"{value!r} isn't a file's name in quotes.")
    assert info.context is not None
    # Range files written on Windows work elsewhere too.
    return info.context["folder"] / Path(value.replace("\\", "/"))


def capture(value: object, info: ValidationInfo) -> Path:
    """A link's file, or the first of two."""
    if isinstance(value, list) and len(value) not in (1, 2):
        raise PowerwaveError(
            f"this lists {len(value)} files, where a list is a magnitude's and a phase's. For many captures, use a "
            "template such as {distance}.s2p."
        )
    return path(value[0] if isinstance(value, list) else value, info)


def load(value: object, info: ValidationInfo) -> complex | Path:
    return path(value, info) if re.search(r"(?i)\.(s1p|ts|csv|txt)$", str(value)) else parse_impedance(value)


def span(kind: str, example: str) -> Callable[[object], tuple[float, float]]:
    def parse(value: object) -> tuple[float, float]:
        if not isinstance(value, list) or len(value) != 2:
            raise PowerwaveError(f"{value!r} isn't a start and a stop, such as {example}.")
        start, stop = (parse_quantity(item, kind) for item in value)
        if start >= stop or (kind == "frequency" and start < 0):
            raise PowerwaveError(f"{value!r} doesn't run upwards, as {example} does.")
        return start, stop

    return parse


def gate(value: object) -> bool | tuple[float, float]:
    return value if isinstance(value, bool) else span("time", '["-2 ns", "9 ns"]')(value)


def _chain(value: object, info: ValidationInfo) -> tuple[float | Path, ...]:
    parts = tuple(
        path(item, info)
        if isinstance(item, str) and not looks_like_quantity(item, "gain")
        else parse_quantity(item, "gain")
        for item in (value if isinstance(value, list) else [value])
    )
    if sum(abs(part) for part in parts if isinstance(part, float)) > _MOST_CHAIN_DB:
        raise PowerwaveError(f"{value!r} is beyond any real chain; the limit is {_MOST_CHAIN_DB} dB.")
    return parts


def boresight(value: object) -> tuple[float, ...]:
    readings = value if isinstance(value, list) else [value, "0 deg"]
    if len(readings) != 2:
        raise PowerwaveError(
            f'{value!r} is neither an azimuth, such as "90 deg", nor a list of an azimuth and an elevation.'
        )
    return tuple(parse_quantity(reading, "angle") for reading in readings)


def pulse(value: object, info: ValidationInfo) -> int | Path:
    match = re.fullmatch(r"(?i)\s*(?:channel\s*)?(\d{1,3})\s*", str(value))
    if match:
        channels.centre_and_duration(int(match[1]))
    return int(match[1]) if match else path(value, info)


def positive(kind: str) -> BeforeValidator:
    return BeforeValidator(lambda value: parse_quantity(value, kind, positive=True))


def quantity(kind: str) -> BeforeValidator:
    return BeforeValidator(lambda value: parse_quantity(value, kind))


def amount(kind: str) -> BeforeValidator:
    """A quantity that may be zero, but not negative."""

    def parse(value: object) -> float:
        number = parse_quantity(value, kind)
        if number < 0:
            raise PowerwaveError(f"{value!r} is negative. Give its size alone.")
        return number

    return BeforeValidator(parse)


def time_unit(value: object) -> object:
    parse_unit(value, "time")
    return value


File = Annotated[Path, BeforeValidator(path)]
Chain = Annotated[tuple[float | Path, ...], BeforeValidator(_chain)]
