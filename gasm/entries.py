"""What a GASM is given, checked and brought to its full shapes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import skrf
from numpy.typing import ArrayLike

from gasm import ports
from gasm.arrays import Complex, Real
from gasm.blocks import is_lazy
from gasm.dyadic import Dyadic
from gasm.errors import PowerwaveError, blame
from gasm.networks import swept
from gasm.signals import Spectrum

if TYPE_CHECKING:
    from gasm.antenna import GASM


def full_transfer(antenna: GASM, h: ArrayLike | None, ports: int) -> Complex:
    wanted = (len(antenna.directions), 2, antenna.frequency.size)
    if h is None:
        return np.full((ports, *wanted), np.nan, complex)
    lazy: Any = getattr(h, "data", h) if is_lazy(h) and np.ndim(h) > 1 else None
    values = np.array(h, dtype=complex, ndmin=1) if lazy is None else lazy
    if values.shape == antenna.frequency.shape:
        values = np.stack([values, np.full(values.size, np.nan)])[None, None]
    if values.shape[1:] != wanted:
        raise PowerwaveError(f"h has shape {np.shape(h)}. Give ({wanted[2]},), or (ports, {str(wanted)[1:]}.")
    return whole_or_unknown(values, "h") if lazy is None else values


def pair_indices(antenna: GASM, pairs: ArrayLike | None) -> np.ndarray:
    count = len(antenna.directions)
    indices = np.tile(np.arange(count), (2, 1)) if pairs is None else np.array(pairs, ndmin=2).T
    if indices.dtype.kind not in "iu" or len(indices) != 2 or indices.min() < 0 or indices.max() >= count:
        raise PowerwaveError(f"`pairs` are (observed, incident) indices into the {count} direction(s), not {pairs!r}.")
    return indices


def full_dyadic(antenna: GASM, given: ArrayLike, pairs: ArrayLike | None) -> Dyadic:
    observed, incident = pair_indices(antenna, pairs)
    values = np.array(given, dtype=complex, ndmin=1)
    if values.shape == antenna.frequency.shape:
        values = np.pad(values[None, None, None], [(0, 0), (0, 1), (0, 1), (0, 0)], constant_values=np.nan)
    wanted = (observed.size, 2, 2, antenna.frequency.size)
    if values.shape != wanted:
        raise PowerwaveError(f"`scattering` has shape {np.shape(given)}. Give ({wanted[3]},), or {wanted}.")
    return Dyadic(antenna.directions[observed], antenna.directions[incident], whole_or_unknown(values, "`scattering`"))


def impedances(antenna: GASM, stated: Any, reflection: object) -> Real:
    if isinstance(stated, str) and stated == "waveguide":
        return np.full(len(antenna.h), np.nan)
    if stated is None:
        stated = (
            reflection.z0[0] if isinstance(reflection, skrf.Network) and reflection.nports == len(antenna.h) else 50.0
        )
    return ports.checked_impedances(stated, len(antenna.h))


def swept_reflection(antenna: GASM, reflection: Any) -> Spectrum:
    count = len(antenna.h)
    with blame("reflection"):
        if isinstance(reflection, skrf.Network):
            if reflection.nports != count:
                raise PowerwaveError(f"it has {reflection.nports} ports, but the antenna has {count}.")
            reflection = swept(reflection, antenna.port_impedance)
        elif not isinstance(reflection, Spectrum):
            values = np.array(reflection, dtype=complex)
            reflection = Spectrum(antenna.frequency, values if values.ndim else np.full(antenna.frequency.size, values))
        if reflection.values.size != count**2 * reflection.frequency.size:
            raise PowerwaveError(
                f"its shape is {reflection.values.shape}, but {count} port(s) need ({count}, {count}, frequencies)."
            )
        reflection.check_covers(antenna.frequency)
    return Spectrum(reflection.frequency, reflection.values.reshape(count, count, -1))


def whole_or_unknown(values: Complex, name: str) -> Complex:
    finite = np.isfinite(values)
    if not np.all(finite.all(axis=-1) | np.isnan(values).all(axis=-1)):
        raise PowerwaveError(f"{name} is NaN or infinite at some frequencies. Leave those frequencies out.")
    return values
