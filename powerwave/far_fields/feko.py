"""FEKO far-field files (.ffe): blocks of peak r·E in V, whose gain or directivity tells the power behind them."""

import re

import numpy as np

from gasm.arrays import Real
from gasm.errors import PowerwaveError
from powerwave.far_fields.rows import components, damaged, numbers, origin_notices, table, whole
from powerwave.readers.capture import Source
from ranges.far_field import FarField, axes_from, power_behind

_FIELDS = ("re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_POWERS = {"realisedgain": "incident", "realizedgain": "incident", "gain": "accepted", "directivity": "radiated"}


def read(source: Source, request: str | None = None) -> list[FarField]:
    """Every block, or those of the request or configuration with that name."""
    text = re.sub(r"(?m)^[ \t]*(?:\*\*|##).*", "", source.text)
    _, *parts = re.split(r"(?m)((?:^[ \t]*#.*\s*?(?:\n\s*\n|\n|\Z))+)", text)
    fields, names = [], set[str]()
    for header, body in zip(parts[::2], parts[1::2], strict=True):
        keys = {_folded(key): value.strip() for key, value in re.findall(r'(?m)^[ \t]*#([^:"\n]+):(.*)', header)}
        names |= (own := {keys[key] for key in ("requestname", "configurationname") if key in keys})
        if request is None or request in own:
            fields.append(_block(keys, [_folded(name) for name in re.findall(r'"([^"\n]*)"', header)], body))
    if parts and not fields:
        raise PowerwaveError(f"it has no request named {request!r}. Choose from: {', '.join(sorted(names)) or 'none'}.")
    if not fields:
        raise damaged("it holds no pattern")
    return fields


def _block(keys: dict[str, str], columns: list[str], body: str) -> FarField:
    if "incidentwavedirection" in keys or any(name.startswith("rcs") for name in columns):
        raise PowerwaveError("it holds the field scattered from a plane wave. Drive the antenna at its port instead.")
    if any("mode" in key for key in keys):
        raise PowerwaveError("it holds characteristic modes. Export the far field of the driven antenna.")
    counts = [numbers(value, "a number of samples", 1)[0] for key, value in keys.items() if key.endswith("samples")]
    if len(counts) != 2 or "frequency" not in keys or not columns:
        raise damaged("a block lacks its frequency, its numbers of samples or its column names")
    if columns[:2] not in (["theta", "phi"], ["u", "v"]) or not set(_FIELDS) <= set(columns):
        raise PowerwaveError("its columns aren't directions with Etheta and Ephi. Request a spherical far field.")
    rows = table(body, whole(counts[0], "a number of samples") * whole(counts[1], "a number of samples"), len(columns))
    angles = rows[:, :2]
    if columns[0] == "u":
        rows = rows[np.hypot(*angles.T) <= 1 + 1e-8]
        u, v = rows[:, :2].T
        angles = np.degrees(np.column_stack([np.arcsin(np.hypot(u, v).clip(max=1)), np.arctan2(v, u)]))
    values = components(rows[:, [columns.index(name) for name in _FIELDS]])
    powers = {
        power: power_behind(values, rows[:, columns.index(f"{name}(total)")])
        for name, power in _POWERS.items()
        if f"{name}(total)" in columns and rows.size
    }
    incident, accepted, radiated = (powers.get(name, np.nan) for name in ("incident", "accepted", "radiated"))
    efficiency = numbers(keys.get("efficiency", "0"), "the efficiency", 1)[0]
    if "radiated" in powers and 1e-30 < efficiency <= 1.1:
        accepted = radiated / efficiency
    return FarField(
        numbers(keys["frequency"], "the frequency", 1)[0],
        angles,
        values,
        axes_from(_vector(keys, "u-vector", "1 0 0"), _vector(keys, "v-vector", "0 1 0")),
        incident,
        accepted,
        radiated,
        notices=origin_notices(_vector(keys, "origin", "0 0 0")),
    )


def _vector(keys: dict[str, str], name: str, default: str) -> Real:
    return numbers(re.sub(r"[(),]", " ", keys.get(name, default)), f"its {name}", 3)


def _folded(name: str) -> str:
    return re.sub(r"[\s_']", "", name.casefold())
