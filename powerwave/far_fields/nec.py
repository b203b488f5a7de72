"""The printed output of NEC-2 and its translations: peak fields in magnitude and phase, and the source's V and I."""

import re
from dataclasses import replace

import numpy as np

from gasm.arrays import Real
from gasm.errors import Notice, PowerwaveError
from powerwave.far_fields.rows import damaged, numbers
from powerwave.readers.capture import Source
from ranges.far_field import FarField

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?"
_HEADINGS = re.compile(
    rf"(?m)^[ \t]*FREQUENCY *[=:] *({_NUMBER}) *MHZ"
    r"|- (ANTENNA INPUT PARAMETERS|RADIATION PATTERNS|ANTENNA ENVIRONMENT) -"
)
_ROW = re.compile(r"\s*-?\.?\d")
_MOST_HEADING_LINES = 12
_GROUND = Notice("over-ground", "it was simulated over a ground, whose reflection is part of this antenna's response.")


def read(source: Source) -> list[FarField]:
    text = source.text.upper()
    # The comments come first, and may say anything.
    _, *parts = _HEADINGS.split(text[max(text.find("- STRUCTURE SPECIFICATION -"), 0) :])
    fields, frequency, sources, over_ground = [], np.nan, np.zeros((0, 11)), False
    for megahertz, heading, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if megahertz:
            frequency, sources = float(megahertz) * 1e6, sources[:0]
        elif heading == "ANTENNA ENVIRONMENT":
            over_ground = "FREE SPACE" not in body[:400]
        elif heading == "ANTENNA INPUT PARAMETERS":
            sources = _rows(body, "the input parameters")
        elif (rows := _rows(body, "a radiation pattern")).size:
            pattern = _driven(_pattern(frequency, rows, body), sources)
            fields.append(replace(pattern, notices=pattern.notices + (_GROUND,) * over_ground))
    if not parts or not re.search(r"RUN TIME|\d EN ", parts[-1]):
        raise damaged("it stops before the end of the run")
    if not fields:
        raise PowerwaveError("it holds no radiation pattern. Add an RP card in mode 0, and run it again.")
    return fields


def _rows(body: str, what: str) -> Real:
    """The first table after a heading. Both kinds have 11 numbers to a row, which Fortran may run together."""
    lines, rows = body.split("\n"), []
    start = next((index for index, line in enumerate(lines[:_MOST_HEADING_LINES]) if _ROW.match(line)), len(lines))
    for line in filter(str.strip, lines[start:]):
        if not _ROW.match(line):
            break
        rows.append(re.sub(r"(?<=\d)-", " -", re.sub(r"LINEAR|RIGHT|LEFT|\*(?!\*)", " ", line)))
        if len(rows[-1].split()) != 11:
            raise damaged(f"a row of {what} lacks its 11 numbers")
    return numbers(" ".join(rows), what).reshape(-1, 11)


def _pattern(frequency: float, rows: Real, body: str) -> FarField:
    values = rows[:, [7, 9]] * np.exp(1j * np.radians(rows[:, [8, 10]]))
    # With a range on the RP card, the fields include this factor.
    if found := re.search(rf"EXP\(-JKR\)/R *[=:] *({_NUMBER}) +AT PHASE *:? *({_NUMBER})", body[:1000]):
        size, degrees = numbers(" ".join(found.groups()), "the range factor")
        if size < 1e-30:
            raise damaged("its range factor is zero")
        values /= size * np.exp(1j * np.radians(degrees))
    return FarField(frequency, rows[:, :2], values.astype(complex))


def _driven(pattern: FarField, sources: Real) -> FarField:
    if not len(sources):
        raise PowerwaveError("its pattern has no voltage source. Drive the antenna with an EX card of type 0 or 5.")
    if len(sources) == 1:
        # The printed current has too few digits to hold a small resistance beside a large reactance.
        voltage, admittance = complex(*sources[0, 2:4]), complex(*sources[0, 8:10])
        return replace(pattern, voltage=voltage, current=voltage * admittance)
    message = f"its {len(sources)} sources were taken as one port, behind a lossless feed."
    return replace(pattern, accepted=sources[:, 10].sum(), notices=(Notice("several-sources", message),))
