"""The range file's [[limit]] sections: what can be limited, and in which units."""

import difflib
import math
import re
from dataclasses import dataclass
from typing import Any, Literal

from gasm.errors import PowerwaveError, blame
from powerwave.quantities import parse_quantity
from powerwave.range_values import span


@dataclass(frozen=True)
class Quantity:
    """`unit` is the one that verdicts are in. Only what `is_swept` has a value at each frequency."""

    title: str
    unit: str
    is_swept: bool = False


QUANTITIES = {
    "realized_gain": Quantity("Realized gain", "dBi", is_swept=True),
    "gain": Quantity("Gain", "dBi", is_swept=True),
    "reflection": Quantity("Reflection", "dB", is_swept=True),
    "vswr": Quantity("VSWR", "", is_swept=True),
    "axial_ratio": Quantity("Axial ratio", "dB", is_swept=True),
    "cross_polar_discrimination": Quantity("Cross-polar discrimination", "dB", is_swept=True),
    "rcs": Quantity("RCS", "dBsm", is_swept=True),
    "beamwidth": Quantity("Beamwidth", "deg", is_swept=True),
    "sidelobe_level": Quantity("Sidelobe level", "dB"),
    "front_to_back": Quantity("Front to back", "dB"),
    "peak_h": Quantity("Peak of h(t)", "m/ns"),
    "envelope_peak": Quantity("Envelope peak", "m/ns"),
    "envelope_width": Quantity("Envelope width", "ps"),
    "ringing": Quantity("Ringing", "ps"),
    "group_delay_spread": Quantity("Group-delay spread", "ps"),
    "transient_gain": Quantity("Transient gain", "dBi"),
    "fidelity": Quantity("Fidelity", ""),
    "system_fidelity": Quantity("System fidelity", ""),
    "fcc_margin": Quantity("FCC indoor margin", "dB"),
}
_SCOPE = ("antenna", "band", "frequency", "plane")
_OF_A_CUT = ("beamwidth", "sidelobe_level")
# For units that other keys have too: their kind, and the factor from SI.
_KINDS = {"dB": ("gain", 1.0), "deg": ("angle", 1.0), "ps": ("time", 1e12)}
_SPELLINGS = {"dBi": {"dbi": 1.0, "db": 1.0}, "dBsm": {"dbsm": 1.0}, "m/ns": {"m/ns": 1.0, "m/s": 1e-9}}
# Outside these, a limit is a slip of sign or scale, and would pass or fail every antenna.
_POSSIBLE = {
    "reflection": (-math.inf, 0.0, 'It is abs(Γ) in dB, so a return loss of 10 dB is max = "-10 dB".'),
    "vswr": (1.0, math.inf, "A VSWR is 1 or more."),
    "fidelity": (0.0, 1.0, "It runs from 0 to 1."),
    "system_fidelity": (0.0, 1.0, "It runs from 0 to 1."),
    "sidelobe_level": (-math.inf, 0.0, 'It is against the main beam, as in max = "-15 dB".'),
}


@dataclass(frozen=True)
class Limit:
    """One bound on one quantity, in its unit. No `antenna` means each one, and no `band` (Hz) the whole band."""

    quantity: str
    bound: Literal["min", "max"]
    value: float
    antenna: str | None = None
    band: tuple[float, float] | None = None
    plane: str | None = None


def parse_limits(section: Any) -> tuple[Limit, ...]:
    """Every bound in one [[limit]] section."""
    if not isinstance(section, dict):
        raise PowerwaveError("this must be a section that starts with [[limit]].")
    keys = [*QUANTITIES, *_SCOPE]
    for key in (key for key in section if key not in keys):
        nearest = difflib.get_close_matches(key.casefold(), keys, n=1, cutoff=0.6)
        hint = f"Did you mean `{nearest[0]}`?" if nearest else f"The keys are {', '.join(keys)}."
        if key in ("min", "max"):
            hint = f'It belongs to a quantity, as in realized_gain = {{ {key} = "5 dBi" }}.'
        raise PowerwaveError(f"there is no key `{key}` here. {hint}")
    quantities = [key for key in section if key in QUANTITIES]
    if not quantities:
        raise PowerwaveError('it limits nothing. Add a quantity, such as realized_gain = { min = "5 dBi" }.')
    antenna, band, plane = section.get("antenna"), _band(section), section.get("plane")
    if not isinstance(antenna, str | None):
        raise PowerwaveError(f"`antenna` is one name in quotes, not {antenna!r}. Leave it out to limit them all.")
    if plane not in (None, "azimuth", "elevation"):
        raise PowerwaveError(f'`plane` is "azimuth" or "elevation", not {plane!r}.')
    limits = []
    for key in quantities:
        if band and not QUANTITIES[key].is_swept:
            raise PowerwaveError(f"`{key}` is one figure for the whole band. Give it a [[limit]] without frequencies.")
        if plane and key not in _OF_A_CUT:
            raise PowerwaveError(f"`{key}` has no `plane`. Give it a [[limit]] without one.")
        with blame(f"`{key}`"):
            limits += [Limit(key, bound, value, antenna, band, plane) for bound, value in _bounds(key, section[key])]
    return tuple(limits)


def _band(section: dict[str, Any]) -> tuple[float, float] | None:
    if "band" in section and "frequency" in section:
        raise PowerwaveError("`band` and `frequency` both say where it applies. Keep one.")
    if "frequency" in section:
        with blame("`frequency`"):
            frequency = parse_quantity(section["frequency"], "frequency", positive=True)
        return frequency, frequency
    with blame("`band`"):
        return span("frequency", '["1 GHz", "2 GHz"]')(section["band"]) if "band" in section else None


def _bounds(key: str, given: object) -> list[tuple[Any, float]]:
    unit = QUANTITIES[key].unit
    if not isinstance(given, dict) or not given or given.keys() - {"min", "max"}:
        example = f'"… {unit}"' if unit else "…"
        raise PowerwaveError(f"{given!r} isn't a `min`, a `max` or both. Write {{ min = {example}, max = {example} }}.")
    bounds = {bound: _value(text, unit) for bound, text in given.items()}
    low, high, why = _POSSIBLE.get(key, (-math.inf, math.inf, ""))
    for bound, value in bounds.items():
        if not low <= value <= high:
            raise PowerwaveError(f"it can't be {given[bound]!r}. {why}")
    if bounds.get("min", -math.inf) > bounds.get("max", math.inf):
        raise PowerwaveError("its `min` is above its `max`, so nothing could pass. Swap them.")
    return list(bounds.items())


def _value(given: object, unit: str) -> float:
    if unit in _KINDS:
        kind, factor = _KINDS[unit]
        return float(f"{parse_quantity(given, kind) * factor:.12g}")
    if not unit:
        if isinstance(given, bool) or not isinstance(given, int | float) or not abs(given) < 1e100:
            raise PowerwaveError(f"{given!r} isn't a plain number. Write it without quotes or a unit.")
        return float(given)
    match = re.fullmatch(
        r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S+)\s*", str(given).casefold().replace("−", "-")
    )
    if match is None or match[2] not in _SPELLINGS[unit] or not math.isfinite(float(match[1])):
        raise PowerwaveError(f'{given!r} is not a number in {unit}. Write it in quotes, such as "1.5 {unit}".')
    return float(match[1]) * _SPELLINGS[unit][match[2]]
