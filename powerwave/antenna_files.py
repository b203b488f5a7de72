"""What files say about an antenna beforehand: its known response, and its reflection."""

import re
from pathlib import Path

import numpy as np
import skrf

from gasm.antenna import GASM
from gasm.errors import Notice, PowerwaveError, blame
from gasm.networks import network
from gasm.uncertainty import DB_PER_NEPER, Term
from powerwave.range_file import AntennaEntry
from powerwave.readers import read
from powerwave.readers.capture import Capture, Trace
from powerwave.readers.halves import parameter
from powerwave.storage import is_saved_antenna, load
from ranges.known import from_antenna_factor, from_gain

# From the most that a table can say to the least.
_PREFERRED = ("transfer function", "realized gain", "gain", "antenna factor")
_CROSS_POLAR_DB = 0.1


def known_antenna(name: str, entry: AntennaEntry, reflection: skrf.Network | None) -> GASM:
    """The reference, named for messages by its file too."""
    assert entry.known is not None
    label = f"{name} ({entry.known.name})"
    if is_saved_antenna(entry.known):
        antenna = load(entry.known)
        antenna.name = label
        return antenna
    capture = read(entry.known, columns=entry.columns, decimal=entry.decimal)
    with blame(entry.known):
        trace = _best_trace(capture, ("gain",) if entry.known_as == "gain" else _PREFERRED)
        if trace.quantity == "transfer function":
            antenna = _from_transfer(capture, trace, label)
        elif trace.quantity == "antenna factor":
            antenna = from_antenna_factor(trace.axis, trace.values, name=label)
        else:
            antenna = from_gain(
                trace.axis, trace.values, reflection=reflection if entry.known_as == "gain" else None, name=label
            )
    if stated := next((each for each in capture.traces if each.name.casefold() in ("realized_gain_u", "gain_u")), None):
        # The table doesn't say how its errors are correlated, so they are taken to move the whole curve.
        change = (
            np.nan_to_num(antenna.h[0, 0]) * np.interp(antenna.frequency, stated.axis, stated.values) / DB_PER_NEPER
        )
        antenna.error_terms = (Term(f"Known antenna {name}", f"table {label}", change),)
    return antenna


def _from_transfer(capture: Capture, co: Trace, label: str) -> GASM:
    cross = next((trace.values for trace in capture.traces if trace.name == "h cross"), co.values * np.nan)
    antenna = GASM(co.axis, [[[co.values, cross]]], name=label, delay=0.0, check=False)
    total = next((trace.values for trace in capture.traces if trace.quantity == "realized gain"), None)
    if total is not None and np.median(total - antenna.realized_gain().values) > _CROSS_POLAR_DB:
        message = "its gain shows a strong cross-polar part, whose h the table lacks. Give its NAME.nc instead."
        antenna.notices = (Notice("probe-assumed-pure", message),)
    return antenna


def read_reflection(path: Path, decimal: str | None) -> skrf.Network:
    capture = read(path, decimal=decimal)
    if len(capture.traces) != 1:
        raise PowerwaveError(f"{path}: `reflection` takes a one-port file, but this has {len(capture.traces)} traces.")
    sweep, name = capture.spectrum(), capture.traces[0].name
    if capture.traces[0].quantity != "S-parameter" or re.fullmatch(r"S(\d)(?!\1)\d", parameter(capture.traces[0])):
        raise PowerwaveError(f"{path}: `reflection` takes S11, but this holds {name}.")
    return network(sweep.frequency, sweep.values[None, None], capture.impedances or 50.0)


def _best_trace(capture: Capture, quantities: tuple[str, ...]) -> Trace:
    for quantity in quantities:
        found = [trace for trace in capture.traces if trace.quantity == quantity and trace.name not in ("l", "h cross")]
        if len(found) == 1:
            return found[0]
        if found:
            raise PowerwaveError(
                f"it has {len(found)} columns of {quantity}: {', '.join(trace.name for trace in found)}. "
                'Name the one to use in the antenna\'s `columns`, with "" for the others.'
            )
    raise PowerwaveError(
        f"none of its columns is marked as {' or '.join(quantities)}, with a unit. Name them in the antenna's "
        "`columns`, "
        'as in ["frequency_mhz", "gain_dbi"] or ["frequency_mhz", "af_db/m"].'
    )
