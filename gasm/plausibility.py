"""What no passive, causal antenna can do."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gasm.arrays import Complex
from gasm.errors import Notice, describe, si
from gasm.signals import Spectrum

if TYPE_CHECKING:
    from gasm.antenna import GASM

_FEWEST_POINTS = 16
_SURVEYED_ROWS = 32
# The origin may lie this far behind the aperture, in s, besides the aperture's own size.
_ORIGIN_ALLOWANCE = 1e-9


def notices(antenna: GASM) -> tuple[Notice, ...]:
    return reflection_notices(antenna) + causality_notices(antenna, "the origin lies far behind the antenna")


def causality_notices(antenna: GASM, cause: str, size: float = 0.0) -> tuple[Notice, ...]:
    """Whether h(t) peaks sooner than the antenna's `size` in m, or the size that its h implies, can explain."""
    rows = antenna.h[antenna.measured]
    if not rows.size:
        return ()
    # The strongest, so that a scan isn't judged by the noise in its cross-polar rows.
    rows = rows[np.argsort(np.linalg.norm(rows, axis=-1))[-_SURVEYED_ROWS:]]
    allowance = _ORIGIN_ALLOWANCE + max(2 * np.abs(rows).max(), size) / antenna.medium.velocity
    return _early(antenna, rows, "h(t)", antenna.delay, allowance, cause)


def reflection_notices(antenna: GASM) -> tuple[Notice, ...]:
    if not antenna.has_reflection:
        return ()
    gamma = antenna.gamma
    largest = np.linalg.norm(gamma, 2, axis=(0, 1))
    found = _early(antenna, gamma, "Γ(t)", None, 0.0, "too much cable was removed") if largest.max() > 0.01 else ()
    if largest.max() > 1 + 1e-9:
        message = (
            f"{antenna.name} reflects more than it is given at {describe(antenna.frequency, largest > 1 + 1e-9)}, "
            f"where abs(Γ) reaches {largest.max():.4g}. Gain has no meaning there. Check the analyzer's calibration."
        )
        found += (Notice("active-reflection", message),)
    return found


def _early(
    antenna: GASM, values: Complex, name: str, near: float | None, allowance: float, cause: str
) -> tuple[Notice, ...]:
    if antenna.frequency.size < _FEWEST_POINTS or not values.any():
        return ()
    spectrum = Spectrum(antenna.frequency, values)
    # The last tenth of a sweep's period is likelier to be early than that late.
    peak = spectrum.delay(0.4 * spectrum.period if near is None else near)
    if peak > -(allowance + 1 / spectrum.bandwidth):
        return ()
    message = (
        f"{name} of {antenna.name} peaks at {si(peak, 's', 3)}, before its cause, so its phase and delay are wrong. "
        f"Either {cause}: correct that. Or the phase follows e^{{-iωt}}, and must be conjugated."
    )
    return (Notice("acausal", message),)
