"""An antenna's budget in brief: what weighs most, what to do about it, and what it leaves out."""

import re
from typing import Any

import numpy as np

from gasm.antenna import GASM
from powerwave.results import Results
from powerwave.tables import on_boresight
from ranges.budget import unstated
from ranges.link_errors import CLOSURE, GATE, NOISE, REPEATS, TERMS

_ROUNDING_DB = 1e-9
_CURES = {
    NOISE: "average more, or raise the signal",
    GATE: "move the reflectors further off, so that the gate can be longer",
    TERMS: "start and end the scan further out",
    REPEATS: "steady the trigger and the cables, or align the shots",
    CLOSURE: "check the connectors, distances and alignment of the links",
}


def ranked(antenna: GASM, results: Results) -> dict[str, Any] | None:
    """Standard uncertainties of realized gain, or of an object's RCS, as rms values over the band in dB."""
    ahead, settings = on_boresight(antenna), results.settings
    if not (ahead.polarizations or ahead.has_scattering):
        return None
    own = [f"link {each.link.identity}" for each in results.links]
    inherits = any(
        not any(mark in term.label for mark in own) and re.search("^table | link ", term.label)
        for term in ahead.error_terms
    )
    needs_known = any(entry.known for entry in settings.antenna.values()) and not inherits
    quantity = "realized_gain" if ahead.polarizations else "rcs"
    facts: dict[str, Any] = {"of": quantity, "rms_db": None, "largest_db": None, "budget": [], "improve_first": None}
    facts["unstated"] = unstated(settings.stated, ahead.error_terms, needs_known)
    if not ahead.error_terms:
        return facts
    lines = ahead.budget()[quantity]
    variances, sources = np.nan_to_num(lines.values, posinf=0) ** 2, lines["source"].values.tolist()
    sizes = variances.mean(axis=1)
    order = [index for index in np.argsort(-sizes, kind="stable") if sizes[index] > _ROUNDING_DB**2]
    if not order:
        return facts
    first = sources[order[0]]
    return facts | {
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
    }
