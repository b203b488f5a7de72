"""File names with {azimuth}, {elevation}, {roll}, {distance} and {trial} in them."""

import glob
import re
from collections.abc import Callable
from pathlib import Path

from gasm.errors import Notice, PowerwaveError, blame
from powerwave.quantities import UNITS, parse_unit

Position = dict[str, float]

FIELDS = ("azimuth", "elevation", "roll", "distance", "trial")
MOST_FILES = 200_000
_FIELD = re.compile(rf"\{{({'|'.join(FIELDS)})\}}")
_VALUE = re.compile(r"(?i)(?:(-|−|neg|minus|m|n)|\+|pos|plus|p)?(\d+)(?:[.,p](\d+))?(?:deg|°)?")
LENGTH_UNIT = "|".join(sorted(UNITS["length"], key=len, reverse=True))
_DISTANCE = re.compile(rf"(?i)(\d+)(?:[.,p](\d+))?[ _]?({LENGTH_UNIT})?")


def is_template(path: Path) -> bool:
    return _FIELD.search(str(path)) is not None


def expand(template: Path) -> tuple[list[tuple[Position, Path]], list[Notice]]:
    """The files that fit, in any letter case, with the values in their names; and a notice of any that nearly fit."""
    fixed = next(index for index, part in enumerate(template.parts) if _FIELD.search(part))
    root, pieces = Path(*template.parts[:fixed]), _FIELD.split("/".join(template.parts[fixed:]))
    names, depth = pieces[1::2], len(template.parts) - fixed

    def pattern(value: Callable[[str], str]) -> re.Pattern[str]:
        return re.compile(
            "".join(f"({value(piece)})" if index % 2 else re.escape(piece) for index, piece in enumerate(pieces)), re.I
        )

    strict, loose = pattern(_written_value), pattern(lambda _: "[^/]*")
    seen = sorted(Path(name).as_posix() for name in glob.iglob("/".join("*" * depth), root_dir=root))  # noqa: PTH207
    found, nearly = [], []
    for name in seen:
        if match := strict.fullmatch(name):
            with blame(root / name):
                values = [
                    (field, _metres(text, after) if field == "distance" else signed_number(text))
                    for field, text, after in zip(names, match.groups(), pieces[2::2], strict=True)
                ]
            if len(set(values)) > len(dict(values)):
                raise PowerwaveError(f"{root / name}: its name gives two values for one field. Rename it.")
            found.append((dict(values), root / name))
        elif loose.fullmatch(name):
            nearly.append(name)
    if not found:
        listing = ", ".join((nearly or seen)[:8]) + (
            f" and {len(nearly or seen) - 8} more" if len(nearly or seen) > 8 else ""
        )
        raise PowerwaveError(f"{template}: no file fits this name. {root} holds {listing or 'nothing at that depth'}.")
    if len(found) > MOST_FILES:
        raise PowerwaveError(
            f"{template}: {len(found):,} files fit this name; the limit is {MOST_FILES:,}. Use one array file."
        )
    message = (
        f"{len(nearly)} file(s) nearly fit, but have no plain number where one should be, and were left out: "
        f"{', '.join(nearly[:6])}. Rename them, or move them away."
    )
    if "distance" in names:
        found.sort(key=lambda each: (each[0].get("trial", 0), each[0]["distance"]))
    return found, [Notice("file-skipped", message).about(template.name)] if nearly else []


def _written_value(field: str) -> str:
    return re.sub(r"\((?!\?)", "(?:", (_DISTANCE if field == "distance" else _VALUE).pattern.removeprefix("(?i)"))


def _metres(text: str, after: str) -> float:
    """The unit is in the name, or follows {distance} in the template."""
    match = _DISTANCE.fullmatch(text)
    assert match is not None
    following = re.match(rf"(?i)[ _]?({LENGTH_UNIT})(?![a-z])", after)
    unit = match[3] or (following and following[1])
    if not unit:
        raise PowerwaveError(f"its distance, {text}, has no unit. Name the files like 600mm or 1p5m.")
    return float(f"{match[1]}.{match[2] or 0}") * parse_unit(unit, "length")


def signed_number(text: str) -> float:
    match = _VALUE.fullmatch(text)
    assert match is not None
    return (-1 if match[1] else 1) * float(f"{match[2]}.{match[3] or 0}") + 0.0
