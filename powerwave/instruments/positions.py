"""The positions of a series, their files' names, and getting to each."""

import itertools
import math
import re
import runpy
from collections.abc import Callable, Iterable, Mapping
from importlib import import_module

from gasm.errors import PowerwaveError
from powerwave.quantities import parse_quantity
from powerwave.templates import MOST_FILES, Position

Positioner = Callable[..., object]

# The last field changes fastest.
_TAGS = {"roll": "roll", "distance": "d", "elevation": "el", "azimuth": "az"}
ANY_POSITION = rf"(?:_(?:{'|'.join(_TAGS.values())})-?[\dp]+(?:mm)?)+"
_TOO_MANY = f"that is over {MOST_FILES:,} positions. Take larger steps."


def parse_steps(text: str, kind: str) -> list[float]:
    """Degrees or metres from values and FIRST:LAST:STEP, parted by commas."""

    def value(part: str) -> float:
        return parse_quantity(f"{part} deg" if kind == "angle" and part.strip()[-1:].isdigit() else part, kind)

    steps = []
    for piece in text.split(","):
        numbers = [value(part) for part in piece.split(":")]
        if len(numbers) == 1:
            steps += numbers
            continue
        if len(numbers) != 3 or numbers[2] == 0:
            raise PowerwaveError(f"{piece!r} isn't FIRST:LAST:STEP with a step above zero, such as -90:90:5.")
        first, last, step = numbers
        count = abs((last - first) / step)
        if count + len(steps) > MOST_FILES:
            raise PowerwaveError(_TOO_MANY)
        steps += [first + index * math.copysign(step, last - first) for index in range(int(count + 1e-9) + 1)]
    return steps


def every_position(axes: Mapping[str, Iterable[float] | None]) -> list[Position]:
    """Every combination; or with no axis, one position that says nothing."""
    steps = {}
    for field in _TAGS:
        if (given := axes[field]) is None:
            continue
        # As exact as the names of their files.
        values = [round(float(value), 7 if field == "distance" else 4) + 0.0 for value in given]
        if not values or not all(abs(value) < 1e6 for value in values) or len(set(values)) < len(values):
            raise PowerwaveError(f"the {field} steps are empty, repeated or out of range. Give each position once.")
        if field == "distance" and min(values) <= 0:
            raise PowerwaveError("a distance must be positive. Measure it between the antennas.")
        steps[field] = values
    if math.prod(map(len, steps.values())) > MOST_FILES:
        raise PowerwaveError(_TOO_MANY)
    return [dict(zip(steps, values, strict=True)) for values in itertools.product(*steps.values())]


def tagged(position: Position) -> str:
    """Its part of a file's name, such as _d600mm_az-2p5."""

    def digits(value: float) -> str:
        return f"{value:.4f}".rstrip("0").rstrip(".").replace(".", "p")

    return "".join(
        f"_{_TAGS[field]}" + (f"{digits(1000 * value)}mm" if field == "distance" else digits(value))
        for field, value in position.items()
    )


def template(position: Position) -> str:
    return "".join(f"_{_TAGS[field]}{{{field}}}" for field in position)


def spoken(position: Position) -> str:
    return ", ".join(f"{field} {value:.8g}{' m' if field == 'distance' else '°'}" for field, value in position.items())


def move(positioner: Positioner | None, position: Position) -> None:
    if positioner is None:
        try:
            input(f"Set {spoken(position)}, then press Enter: ")
        except EOFError:
            raise PowerwaveError("nobody answered the prompt. Run it in a terminal, or give a positioner.") from None
        return
    try:
        positioner(**position)
    except Exception as error:
        raise PowerwaveError(
            f"the positioner failed at {spoken(position)}: {error!r}. It must take the keywords "
            f"{', '.join(position)}, and return once it has arrived."
        ) from error


def load_positioner(name: str) -> Positioner:
    """The function of module:function or file.py:function. This runs that code, as the user asked."""
    home, _, function = name.rpartition(":")
    if not home or not re.fullmatch(r"\w+", function):
        raise PowerwaveError(f"{name!r} names no function. Write file.py:function or module:function.")
    try:
        names = runpy.run_path(home) if home.endswith(".py") else vars(import_module(home))
    except Exception as error:
        raise PowerwaveError(f"{home} can't be loaded: {error!r}. Name a .py file or an installed module.") from None
    if not callable(found := names.get(function)):
        raise PowerwaveError(f"{home} has no function {function!r}. Check its name.")
    return found
