"""Working out the template that a set of files' names follows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from powerwave.templates import LENGTH_UNIT, signed_number

# A sign in letters stands at the start of a word, or is in capitals. A dash after most words only parts them.
_NUMBER = re.compile(
    r"((?:(?<![^\W_])(?i:neg|minus|pos|plus|[mnp])|NEG|POS|(?<=az|el)(?:neg|m|-)|(?<![^\W_])[-−]|\+)?\d+(?:[.p]\d+)?)"
)
_TERMINATION = re.compile(r"(?i)(?<![a-z])(?:short|open|match(?:ed)?|load)(?![a-z])")
_HINTS = {
    "roll": r"roll|pol",
    "elevation": r"(?<![a-z])el(?:ev\w*)?(?![a-z])",
    "azimuth": r"(?<![a-z])az|angle|theta|phi",
    "trial": r"trial|shot|run|rep|take|sweep|trace|acq",
}


@dataclass(frozen=True)
class Series:
    """Some `names`, the `template` that stands for them all, and the fields in it that their words didn't settle."""

    template: str
    names: tuple[str, ...]
    guessed: tuple[str, ...] = ()
    terminations: tuple[str, ...] = ()


def find_series(names: Sequence[str]) -> list[Series]:
    """Names that differ only in their numbers make one series. Any other stands alone."""
    families: dict[tuple[str, ...], list[str]] = {}
    for name in names:
        families.setdefault(tuple(text.casefold() for text in _parts(name)[::2]), []).append(name)
    return _with_terminations([series for family in families.values() for series in _as_series(family)])


def _with_terminations(found: list[Series]) -> list[Series]:
    """Three or more series that differ only in a termination's name are one."""
    alike: dict[str, list[Series]] = {}
    for series in found:
        alike.setdefault(_TERMINATION.sub("{termination}", series.template, count=1), []).append(series)
    joined = []
    for template, members in alike.items():
        # A name that is nothing else is that of the termination's own reflection.
        if len(members) < 3 or template.rpartition("/")[2].startswith("{termination}."):
            joined += members
            continue
        loads = tuple(_TERMINATION.findall(each.template)[0].casefold() for each in members)
        joined.append(Series(template, tuple(name for each in members for name in each.names), terminations=loads))
    return joined


def _parts(name: str) -> list[str]:
    """Text and numbers in turn. The digit of .s2p is no number."""
    stem, dot, suffix = name.rpartition(".")
    parts = _NUMBER.split(stem if dot else name)
    parts[-1] += dot + suffix if dot else ""
    return parts


def _as_series(names: list[str]) -> list[Series]:
    rows = [_parts(name) for name in names]
    pieces, fields, guessed = list(rows[0]), list[str](), []
    for index in range(1, len(pieces), 2):
        texts = {row[index] for row in rows}
        if len(texts) == 1:
            continue
        field = _named_field(pieces[index - 1], pieces[index + 1])
        if field is None:
            field = _likely_field(sorted({signed_number(text) for text in texts}), pieces[index + 1])
            guessed += [field] if field else []
        if field is None or field in fields:
            kinds = {
                text: [name for name, row in zip(names, rows, strict=True) if row[index] == text]
                for text in sorted(texts)
            }
            return [series for kind in kinds.values() for series in _as_series(kind)]
        fields.append(field)
        pieces[index] = f"{{{field}}}"
    return (
        [Series("".join(pieces), tuple(names), tuple(guessed))] if fields else [Series(name, (name,)) for name in names]
    )


def _named_field(before: str, after: str) -> str | None:
    if re.match(rf"(?i)[ _]?({LENGTH_UNIT})(?![a-z])", after):
        return "distance"
    word = re.split(r"[\W_]+", before.casefold().strip(" _-=/"))[-1]
    return next((field for field, hint in _HINTS.items() if re.search(hint, word)), None)


def _likely_field(values: list[float], after: str) -> str | None:
    """Two or three numbers with no word are more likely to name channels or antennas."""
    if values == [0, 90]:
        return "roll"
    if re.match(r"(?i)[ _]?(deg|°)", after):
        return "azimuth"
    if len(values) < 4:
        return None
    counts = values[0] >= 0 and values[-1] - values[0] == len(values) - 1 and len(values) < 90
    return "trial" if counts else "azimuth" if values[0] >= -360 and values[-1] <= 360 else None
