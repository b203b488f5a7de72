"""Named network parameters and their reference impedances, as a capture."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from gasm.arrays import Array, Complex, Real
from gasm.errors import PowerwaveError
from powerwave.readers.analyzers.columns import Axis, Column, as_traces, label_and_form, s_name
from powerwave.readers.capture import Capture
from powerwave.readers.numbers import check_finite

USUAL_OHMS = 50.0
MOST_SWEEPS = 20_000
# A reference within this fraction of one resistance is taken as that.
_STEADY = 0.01
_PORT_IMPEDANCE = re.compile(r"(?i)(?:portz|z0|zref)[\[(]?(\d{1,3})[\])]?")

Waves = Literal["power", "traveling"]


@dataclass(frozen=True)
class Sweep:
    """One block of a file. `normalized` is whether its Y and Z are divided by their reference."""

    place: str
    axis: Axis
    values: dict[str, Array]
    ohms: float = USUAL_OHMS
    normalized: bool = False


def capture_of(path: Path, format: str, sweeps: Sequence[Sweep], metadata: Mapping[str, str]) -> Capture:
    """One whole network keeps its references. Several can't each say theirs, so they are brought to 50 Ω."""
    columns, notes = [], dict(metadata)
    impedances: tuple[float, ...] = ()
    for sweep in sweeps:
        for values in sweep.values.values():
            check_finite(values, sweep.axis.lines)
        stated = {int(port[1]): z for name, z in sweep.values.items() if (port := _PORT_IMPEDANCE.fullmatch(name))}
        if not (whole := _whole_matrix(sweep)):
            check_usual(np.hstack([[sweep.ohms], *stated.values()]))
            columns += _loose_columns(sweep)
            continue
        letter, matrix = whole
        ports = matrix.shape[1]
        references = np.column_stack([stated.get(port + 1, np.full(len(matrix), sweep.ohms)) for port in range(ports)])
        kept = steady(references) if len(sweeps) == 1 else None
        target = np.full(ports, USUAL_OHMS) if kept is None else kept
        if letter != "s":
            known = references[0].real if sweep.normalized else target
            matrix = scattering(matrix, letter, known, sweep.normalized)
            references = np.broadcast_to(known, references.shape)
        if kept is None and (references != USUAL_OHMS).any():
            matrix, notes["reference"] = renormalized(matrix, references, "power"), "renormalized to 50 Ω"
        columns += [
            Column(s_name(f"S{row + 1},{column + 1}"), "complex", sweep.axis, matrix[:, row, column], sweep.place)
            for row, column in np.ndindex(ports, ports)
        ]
        impedances = tuple(target.tolist()) if len(sweeps) == 1 else ()
    return Capture(path, format, as_traces(columns), impedances, metadata=notes)


def check_usual(ohms: Array) -> None:
    if np.any(np.abs(ohms - USUAL_OHMS) > _STEADY * USUAL_OHMS):
        raise PowerwaveError(
            "its reference impedance isn't 50 Ω, and it holds only part of a network, which can't be converted. "
            "Save all the S-parameters, as Touchstone."
        )


def steady(references: Array) -> Real | None:
    """Each port's resistance, if its reference is real and the same at every frequency."""
    if not np.all((references.real > 1e-9) & (np.abs(references) < 1e12)):
        raise PowerwaveError("a port's reference impedance isn't positive. Export it renormalized to 50 Ω.")
    ohms: Real = np.median(references.real, axis=0)
    return ohms if np.all(np.abs(references - ohms) <= _STEADY * ohms) else None


def renormalized(matrix: Complex, references: Array, waves: Waves) -> Complex:
    """Against 50 Ω. It goes by each port's voltage and current, since a through line has no Z-parameters."""
    steady(references)
    z, identity = references[:, :, None].astype(complex), np.eye(matrix.shape[1])
    root, back = (np.sqrt(z.real), z.conj()) if waves == "power" else (np.sqrt(z), z)
    with np.errstate(all="ignore"):
        voltage, current = (back * identity + z * matrix) / root, (identity - matrix) / root
        incident, reflected = voltage + USUAL_OHMS * current, voltage - USUAL_OHMS * current
        return _solved(incident.swapaxes(1, 2), reflected.swapaxes(1, 2), "S").swapaxes(1, 2)


def scattering(matrix: Complex, parameter: str, impedances: Real, normalized: bool) -> Complex:
    if parameter == "s":
        return matrix
    if parameter not in "yz":
        raise PowerwaveError(f"it holds {parameter.upper()}-parameters. Save S-parameters.")
    sign, identity = 1 if parameter == "z" else -1, np.eye(impedances.size)
    if not normalized:
        matrix = matrix / np.sqrt(np.outer(impedances, impedances)) ** sign
    return sign * _solved(matrix + identity, matrix - identity, parameter.upper())


def _solved(left: Array, right: Array, letter: str) -> Array:
    try:
        return np.linalg.solve(left, right)
    except np.linalg.LinAlgError:
        raise PowerwaveError(f"its {letter}-parameters can't be converted. Save S-parameters against 50 Ω.") from None


def _whole_matrix(sweep: Sweep) -> tuple[str, Complex] | None:
    for letter in "szy":
        found = {
            key: values
            for name, values in sweep.values.items()
            if name[:1].casefold() == letter and np.iscomplexobj(values) and (key := s_name(f"S{name[1:]}"))
        }
        ports = math.isqrt(len(found))
        wanted = [s_name(f"S{row + 1},{column + 1}") for row, column in np.ndindex(ports, ports)]
        if found and found.keys() == set(wanted) and sweep.axis.domain == "frequency":
            return letter, np.column_stack([found[key] for key in wanted]).reshape(-1, ports, ports)
        if found and letter == "s":
            break
    return None


def _loose_columns(sweep: Sweep) -> list[Column]:
    columns = []
    for name, values in sweep.values.items():
        label, form = (name, "complex") if np.iscomplexobj(values) else label_and_form(name)
        if not _PORT_IMPEDANCE.fullmatch(name):
            is_s = label.upper() == "S" or s_name(label)
            columns.append(
                Column(s_name(label) or label, form if is_s else "no S-parameter", sweep.axis, values, sweep.place)
            )
    return columns
