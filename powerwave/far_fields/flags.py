"""What `powerwave convert` does with a far field: its flags as numbers, and the saved antenna."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from gasm.directions import written_set
from gasm.errors import PowerwaveError, blame, si_span
from powerwave.far_fields.conversion import read_far_field
from powerwave.folder import write_together
from powerwave.quantities import parse_impedance, parse_quantity
from powerwave.storage import write_netcdf

_WATTS = {"kW": 1e3, "W": 1.0, "mW": 1e-3, "uW": 1e-6, "µW": 1e-6}


def save_far_field(paths: list[Path], out: Path, flags: dict[str, Any]) -> str:
    """Write the antenna, and say what it holds. `flags` has the arguments of `read_far_field` as they were typed."""
    options = {}
    for key, text in flags.items():
        with blame(f"--{key.replace('_', '-')}"):
            options[key] = _PARSERS.get(key, str)(text)
    antenna = read_far_field(paths, name=out.stem, **options)
    inputs = paths + [value for value in options.values() if isinstance(value, Path)]
    write_together(out.parent, {out.name: partial(write_netcdf, antenna)}, inputs)
    return (
        f"Wrote {out}: {si_span(*antenna.frequency[[0, -1]])}; {written_set(antenna.directions)}; "
        f"peak realized gain {antenna.realized_gain().values.max():.2f} dBi"
    )


def _power(text: str) -> float:
    found = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([kmuµ]?W|dBm)\s*", text)
    if found is None:
        raise PowerwaveError(f'{text!r} is no power with its unit, such as "1 W", "500 mW" or "30 dBm".')
    return 10 ** (min(float(found[1]), 999) / 10 - 3) if found[2] == "dBm" else float(found[1]) * _WATTS[found[2]]


def _resistance(text: str) -> float:
    ohms = parse_impedance(text)
    if ohms.imag:
        raise PowerwaveError(f'a reference impedance is real, unlike {text!r}. Give one such as "50 ohm".')
    return ohms.real


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "incident_power": _power,
    "accepted_power": _power,
    "efficiency": lambda text: parse_quantity(text, "share") / 100,
    "source_voltage": partial(parse_quantity, kind="voltage"),
    "source_impedance": parse_impedance,
    "port_impedance": _resistance,
    "frequency": partial(parse_quantity, kind="frequency", positive=True),
    "port_voltage": Path,
    "port_current": Path,
    "reflection": Path,
}
