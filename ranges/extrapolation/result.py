"""What every extrapolation route takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gasm.arrays import Complex, Real
from gasm.errors import Notice, PowerwaveError, si
from gasm.medium import VACUUM, Medium


@dataclass(frozen=True, eq=False)
class DistanceScan:
    """`s21` is shaped (distance, frequency), with the distances in the order measured, so they may repeat.

    Without `has_phase` it holds magnitudes. `size` is the larger antenna's largest dimension and `height` that of
    both above a ground, in m.
    """

    frequency: Real
    distance: Real
    s21: Complex
    has_phase: bool = True
    size: float | None = None
    height: float | None = None
    medium: Medium = VACUUM
    # That of the air, if it is known.
    refractive_index: float = 1.0

    @property
    def wavelength(self) -> Real:
        return self.medium.velocity / self.frequency


@dataclass(frozen=True)
class TermTest:
    """One row of the F-test (NBS 38). `level_db` is the 10·log₁₀ abs(h₁h₂) that so many terms give."""

    terms: int
    residual_db: float
    f_value: float | None
    level_db: float
    chosen: bool


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The fit at one frequency, for plots. Levels are 20·log₁₀ of abs(S21)·d over its far-field limit."""

    distance: Real
    measured_db: Real
    fitted_db: Real
    tests: tuple[TermTest, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Extrapolation:
    """The far-field `product` h₁h₂ in m² at each of `frequency`. Beyond those, `uncertainty`, `notices` and
    `proximity_correction` are public.

    `uncertainty` is the standard uncertainty of abs(`product`) from the fit's own covariance, in m², and `truncation`
    is how more terms would likely change `product`. Unless `has_phase`, the phase of `product` means something only
    against the same link's other rolls. `near_zone` gives the direct wave at some distances over what the far-field
    equation says, shaped (distance, frequency). `diagnose` takes a frequency's index.
    """

    scan: DistanceScan
    method: str
    product: Complex
    has_phase: bool
    uncertainty: Real
    truncation: Complex
    near_zone: Callable[[Real], Complex]
    diagnose: Callable[[int], Diagnosis]
    notices: tuple[Notice, ...] = ()
    # How many neighbouring frequencies share one error.
    pooled: float = 1.0

    def __repr__(self) -> str:
        return (
            f"<Extrapolation by {self.method}: {self.scan.distance.size} distances, {self.frequency.size} frequencies>"
        )

    @property
    def frequency(self) -> Real:
        return self.scan.frequency

    def proximity_correction(self, distance: ArrayLike) -> Real:
        """The dB to add to S21 at `distance` (m) before the far-field equation, shaped (distance, frequency).

        The series holds from the shortest distance measured outwards (NBS section 2.3).
        """
        distances, nearest = np.asarray(distance, dtype=float), float(self.scan.distance.min())
        if not np.all(distances >= nearest * (1 - 1e-9)):
            raise PowerwaveError(f"the series was fitted from {si(nearest, 'm')} outwards, and says nothing closer in.")
        return -20 * np.log10(np.abs(self.near_zone(distances.ravel()))).reshape(*distances.shape, -1)
