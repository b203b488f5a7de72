"""The two principal cuts of a pattern at one frequency, which need no phase, and how two such cuts differ."""

from dataclasses import dataclass

import numpy as np

from gasm.antenna import GASM
from gasm.arrays import Real
from gasm.cuts import HALF_POWER_DB, Plane, find_cut
from gasm.errors import NotMeasuredError

PLANES: tuple[Plane, ...] = ("azimuth", "elevation")
_LOWEST_COMPARED_DB = -20
# A simulated null is bottomless, and would outweigh everything else.
_NULL_DB = -40


@dataclass(frozen=True)
class PrincipalCut:
    """Levels in dB against the cut's own peak, at angles in degrees."""

    angles: Real
    db: Real
    beamwidth: float
    is_closed: bool

    def differences(self, other: "PrincipalCut") -> tuple[float, float]:
        """The other's beamwidth less this one's, and the rms difference in dB where this one is strong."""
        theirs = np.interp(self.angles, other.angles, other.db, np.nan, np.nan, 360 if other.is_closed else None)
        used = np.isfinite(theirs) & (self.db > _LOWEST_COMPARED_DB)
        if not used.any():
            return np.nan, np.nan
        # One cut may reach further than the other, and have its peak there.
        difference = (theirs[used] - theirs[used].max()).clip(_NULL_DB) - self.db[used] + self.db[used].max()
        return other.beamwidth - self.beamwidth, float(np.sqrt(np.mean(difference**2)))


def principal_cuts(antenna: GASM, index: int) -> dict[Plane, PrincipalCut]:
    """Those that the antenna has, at its frequency of that index."""
    amplitude, cuts = np.linalg.norm(np.nan_to_num(np.asarray(antenna.h[0, :, :, index])), axis=1), {}
    for plane in PLANES:
        try:
            cut = find_cut(antenna.directions, plane, 0.0)
        except NotMeasuredError:
            continue
        if (along := amplitude[cut.indices]).any():
            db = 20 * np.log10((along / along.max()).clip(1e-15))
            cuts[plane] = PrincipalCut(cut.angles, db, float(cut.beamwidth(along, HALF_POWER_DB)), cut.is_closed)
    return cuts
