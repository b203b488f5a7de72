"""The option line of Touchstone and MDIF, as in "# GHz S RI R 50"."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gasm.arrays import Real
from gasm.errors import PowerwaveError
from powerwave.quantities import scale_of

_FORMS = {"db": "dB", "ma": "magnitude", "ri": "real"}


class Options(NamedTuple):
    """`hertz` is per unit of frequency, and `form` is that of the first number in each pair."""

    hertz: float
    parameter: str
    form: str
    resistance: str


@lru_cache(maxsize=32)
def parse_options(line: str) -> Options:
    """With the specification's defaults."""
    line = line.casefold()
    words = re.findall(r"\b[a-z]+\b", line)
    scale = next((scale for word in words if (scale := scale_of(word, "frequency"))), 1e9)
    parameter = next((word for word in words if word in ("s", "y", "z", "h", "g")), "s")
    form = next((_FORMS[word] for word in words if word in _FORMS), "magnitude")
    resistance = re.search(r"\br[\s;,]+((?:[-+\d.,\s;]|e(?=[-+\d]))+)", line)
    return Options(scale, parameter, form, resistance[1] if resistance else "50")


@lru_cache(maxsize=32)
def resistances(text: str, ports: int) -> Real:
    """The array is shared, and read-only."""
    words = [word.strip(",").replace(",", ".") for word in text.replace(";", " ").split()]
    try:
        ohms = np.array(words, dtype=float)
    except ValueError:
        ohms = np.array([])
    if ohms.size not in (1, ports) or not np.all((ohms > 0) & np.isfinite(ohms)):
        raise PowerwaveError(
            f"its reference impedance, {text.strip()[:40]!r}, isn't one positive number for each port."
        )
    return np.broadcast_to(ohms, ports)
