"""An antenna's budget in brief: what weighs most, what to do about it, and what it leaves out."""

from typing import Any

import numpy as np

from gasm.antenna import GASM
from powerwave.range_file import RangeFile
from powerwave.tables import on_boresight
from ranges.budget import unstated
from ranges.link_errors import CLOSURE, GATE, NOISE, REPEATS, TERMS

_CURES = {
    NOISE: "average more, or raise the signal",
    GATE: "move the reflectors further off, so that the gate can be longer",
    TERMS: "start and end the scan further out",
    REPEATS: "steady the trigger and the cables, or align the shots",
    CLOSURE: "check the connectors, distances and alignment of the links",
}


def ranked(antenna: GASM, settings: RangeFile) -> dict[str, Any] | None:
    """Standard uncertainties of realized gain, or of an object's RCS, as rms values over the band in dB."""
    ahead = on_boresight(antenna)
    if not ahead.error_terms or not (ahead.polarizations or ahead.has_scattering):
        return None
    lines, quantity = ahead.budget(), "realized_gain" if ahead.polarizations else "rcs"
    variances = np.nan_to_num(lines[quantity].values, posinf=0) ** 2
    sizes, sources = variances.mean(axis=1), lines["source"].values.tolist()
    if not sizes.any():
        return None
    order = [index for index in np.argsort(-sizes, kind="stable") if sizes[index] > 0]
    first = sources[order[0]]
    has_bare_table = any(entry.known for entry in settings.antenna.values()) and not any(
        source.startswith("Known antenna") for source in sources
    )
    return {
        "of": quantity,
        "rms_db": float(np.sqrt(sizes.sum())),
        "largest_db": float(np.sqrt(variances.sum(axis=0).max())),
        "budget": [
            {
                "source": sources[index],
                "rms_db": float(np.sqrt(sizes[index])),
                "share": float(sizes[index] / sizes.sum()),
            }
            for index in order
        ],
        "improve_first": first + (f": {_CURES[first]}" if first in _CURES else ""),
        "unstated": unstated(settings.stated, has_bare_table),
    }
