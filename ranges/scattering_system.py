"""Two antennas and the space between them as one scattering system (Yuffa).

Every block is a matrix over ports or over the field's modes, in its last two axes. Earlier axes broadcast.
"""

from dataclasses import dataclass

import numpy as np

from gasm.arrays import Complex, Real
from gasm.errors import PowerwaveError


@dataclass(frozen=True, eq=False)
class Blocks:
    """A scattering matrix with side 1 on the left and side 2 on the right (Yuffa 1a and 2)."""

    s11: Complex
    s12: Complex
    s21: Complex
    s22: Complex

    def __post_init__(self) -> None:
        shapes = [np.shape(block)[-2:] for block in (self.s11, self.s12, self.s21, self.s22)]
        right, left = shapes[2] if len(shapes[2]) == 2 else (0, 0)
        if shapes != [(left, left), (left, right), (right, left), (right, right)]:
            raise PowerwaveError(f"blocks shaped {shapes} don't fit together. Give m×m, m×n, n×m and n×n matrices.")

    def received(self, load: Complex) -> Complex:
        """The waves into a load on side 2, whose reflection is a matrix, for unit waves into side 1 (Yuffa 7)."""
        return _bounced(self.s22 @ load, self.s21, None)


@dataclass(frozen=True, eq=False)
class TwoAntennas:
    """`left` has its ports on side 1 and `right` on side 2. The space between carries the field's modes
    `rightward` and `leftward`, and reflects nothing (Yuffa 1b).
    """

    left: Blocks
    right: Blocks
    rightward: Complex
    leftward: Complex

    def __post_init__(self) -> None:
        modes = (self.right.s11.shape[-1], self.left.s22.shape[-1])
        if self.rightward.shape[-2:] != modes or self.leftward.shape[-2:] != modes[::-1]:
            raise PowerwaveError(
                f"the space doesn't join the antennas' modes. Shape `rightward` {modes} and `leftward` {modes[::-1]}."
            )

    def scattering(self, order: int | None = None) -> Blocks:
        """Between the ports: exactly (Yuffa 3), or with at most `order` reflections from each antenna (Yuffa 6)."""
        if order is not None and order < 0:
            raise PowerwaveError(f"orders of scattering count from 0, the direct wave, so {order} is none of them.")
        left, right = self.left, self.right
        right_seen, left_seen = self._seen_across()
        from_left, from_right = left.s22 @ right_seen, right.s11 @ left_seen
        # An echo has been reflected once before its first round trip.
        echo_order = None if order is None else order - 1
        return Blocks(
            s11=left.s11 + left.s12 @ right_seen @ _bounced(from_left, left.s21, echo_order),
            s12=left.s12 @ self.leftward @ _bounced(from_right, right.s12, order),
            s21=right.s21 @ self.rightward @ _bounced(from_left, left.s21, order),
            s22=right.s22 + right.s21 @ left_seen @ _bounced(from_right, right.s12, echo_order),
        )

    def round_trip(self) -> Real:
        """The most of a wave's amplitude that one round trip leaves. Under 1, the orders converge (Yuffa 5)."""
        right_seen, left_seen = self._seen_across()
        trips = (self.left.s22 @ right_seen, self.right.s11 @ left_seen)
        return np.maximum(*(np.linalg.norm(trip, 2, axis=(-2, -1)) for trip in trips))

    def _seen_across(self) -> tuple[Complex, Complex]:
        """The right antenna's reflection as the left one sees it, and the reverse (Yuffa 4)."""
        return self.leftward @ self.right.s11 @ self.rightward, self.rightward @ self.left.s22 @ self.leftward


def convergence_distance(left_radius: float, right_radius: float) -> float:
    """Beyond this distance Wacker's series converges, given the spheres that enclose the antennas (Yuffa 27)."""
    return left_radius + right_radius


def _bounced(trip: Complex, wave: Complex, trips: int | None) -> Complex:
    """(1 − trip)⁻¹·wave, or its Neumann series up to so many trips (Yuffa 5)."""
    if trips is None:
        try:
            return np.linalg.solve(np.eye(trip.shape[-1]) - trip, wave).astype(complex)
        except np.linalg.LinAlgError:
            raise PowerwaveError("a wave is trapped without loss, so there is no steady state. Add some.") from None
    total = np.zeros_like(wave)
    for _ in range(trips + 1):
        total = wave + trip @ total
    return total
