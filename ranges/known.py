"""Known antennas from a vendor's table, which has no phase."""

import numpy as np
import skrf
from numpy.typing import ArrayLike

from gasm.antenna import GASM
from gasm.arrays import Real
from gasm.errors import Notice, PowerwaveError, blame
from gasm.medium import VACUUM
from gasm.minimum_phase import minimum_phase
from gasm.signals import Spectrum

_FINE_POINTS = 4001


def from_gain(
    frequency: ArrayLike,
    gain_dbi: ArrayLike,
    *,
    reflection: skrf.Network | None = None,
    port_impedance: float = 50.0,
    name: str = "known",
) -> GASM:
    """The minimum-phase antenna with this realized gain (Farr 4.4), interpolated linearly in dB.

    With `reflection`, the table is taken as gain, which leaves out the mismatch (4.8).
    """
    fine, level = _finely(frequency, gain_dbi)
    ratio = 10 ** (level / 10)
    if reflection is not None:
        with blame("reflection"):
            port = GASM(fine, np.ones(fine.size), reflection=reflection, port_impedance=port_impedance, check=False)
            ratio *= 1 - np.abs(port.reflection_coefficient().values) ** 2
            if ratio.min() <= 0:
                raise PowerwaveError("its magnitude reaches 1, which leaves no realized gain. Measure it again.")
    magnitude = VACUUM.velocity / fine * np.sqrt(ratio / (4 * np.pi))
    return _with_minimum_phase(fine, magnitude, "realized gain" if reflection is None else "gain", port_impedance, name)


def from_antenna_factor(
    frequency: ArrayLike, factor_db_per_m: ArrayLike, *, port_impedance: float = 50.0, name: str = "known"
) -> GASM:
    """The minimum-phase antenna with this antenna factor E/V, so that abs(h) = √(Z₂/Z₁)/AF (Farr 2.2)."""
    fine, level = _finely(frequency, factor_db_per_m)
    magnitude = np.sqrt(VACUUM.impedance / port_impedance) / 10 ** (level / 20)
    return _with_minimum_phase(fine, magnitude, "antenna factor", port_impedance, name)


def _finely(frequency: ArrayLike, level_db: ArrayLike) -> tuple[Real, Real]:
    table = Spectrum(frequency, level_db)
    points, level = table.frequency[table.frequency > 0], table.values.real[table.frequency > 0]
    if not points.size:
        raise PowerwaveError("a table needs a frequency above 0 Hz.")
    if np.abs(level).max() > 200:
        raise PowerwaveError(
            f"{level[np.argmax(np.abs(level))]:g} is no gain or antenna factor in dB. Check the columns."
        )
    if points.size == 1:
        return points, level
    fine = np.geomspace(points[0], points[-1], max(_FINE_POINTS, 2 * points.size))
    # The table's own points replace their nearest neighbours, so that it comes back exactly.
    fine[np.searchsorted(fine, points * (1 - 1e-12)).clip(max=fine.size - 1)] = points
    fine[0] = points[0]
    return fine, np.interp(fine, points, level)


def _with_minimum_phase(frequency: Real, magnitude: Real, quantity: str, port_impedance: float, name: str) -> GASM:
    if frequency.size == 1:
        return GASM(frequency, magnitude, port_impedance=port_impedance, name=name, check=False).changed(
            has_phase=False
        )
    notice = Notice(
        "minimum-phase",
        f"its table, read as {quantity}, has no phase, so its minimum phase was used. Gain doesn't depend on that, but "
        "any further delay or dispersion that it has shows in h(t), F(t) and group delay. For those, use a reference "
        "whose phase was measured.",
    )
    h = magnitude * np.exp(1j * minimum_phase(frequency, magnitude))
    return GASM(frequency, h, port_impedance=port_impedance, name=name, delay=0.0, notices=[notice], check=False)
