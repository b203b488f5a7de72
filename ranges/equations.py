"""The coupling equations of some boresight links (NBS 21), and how their solution answers to each of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gasm.arrays import Complex, Real
from ranges.graph import Edge

# Each antenna's (co, cross) over frequency, with a cross-polar part of zero where it isn't known.
Vectors = Mapping[str, Complex]

# However clean a link is, connectors and alignment repeat no better than this share of it: 0.03 dB.
_REPEATABILITY = 3e-3
_MOST_PASSES = 30


@dataclass(frozen=True)
class Closure:
    """How far a link lies from what the solved antennas give for it, at each frequency."""

    edge: Edge
    frequency: Real
    level_db: Real
    phase_deg: Real | None


def coupling(roll: float) -> Real:
    """M in P = h₁ᵀ·M·h₂, for a roll in degrees."""
    cosine, sine = np.cos(np.radians(roll)), np.sin(np.radians(roll))
    return np.array([[cosine, -sine], [-sine, -cosine]])


class Equations:
    """One row for each link and roll. Unless `both` polarizations are sought, only roll 0 counts.

    Without `shared_phase`, a link's phase means something only against its own other rolls.
    """

    def __init__(self, edges: Sequence[Edge], frequency: Real, both: bool, shared_phase: bool = True) -> None:
        self.edges, self.frequency, self.parts, self.shared_phase = edges, frequency, 2 if both else 1, shared_phase
        self.used = [np.flatnonzero(both | (edge.rolls == 0)) for edge in edges]
        self.rows = [
            (edge, coupling(roll)) for edge, used in zip(edges, self.used, strict=True) for roll in edge.rolls[used]
        ]
        self.owner = np.repeat(np.arange(len(edges)), [used.size for used in self.used])
        self.products = np.concatenate(
            [edge.products(frequency)[used] for edge, used in zip(edges, self.used, strict=True)]
        )
        self.noise = np.array(
            [np.interp(frequency, edge.link.product.frequency, edge.link.noise) for edge, _ in self.rows]
        )
        self.levels = np.array([np.abs(self.products[self.owner == link]).max(axis=0) for link in self.owner])
        self.weights = 1 / np.hypot(self.noise, _REPEATABILITY * self.levels).clip(1e-150)

    def model(self, h: Vectors) -> Complex:
        return np.array([(h[edge.tx] * (matrix @ h[edge.rx]))[: self.parts].sum(axis=0) for edge, matrix in self.rows])

    def jacobian(self, h: Vectors, names: Sequence[str]) -> Complex:
        """The rows' slopes against the named antennas' parts, shaped (frequency, row, antenna and part)."""
        slopes = np.zeros((self.frequency.size, len(self.rows), len(names), self.parts), complex)
        for row, (edge, matrix) in enumerate(self.rows):
            for name, other in ((edge.tx, edge.rx), (edge.rx, edge.tx)):
                if name in names:
                    slopes[:, row, names.index(name)] += (matrix @ h[other])[: self.parts].T
        return slopes.reshape(*slopes.shape[:2], -1)

    def sensitivity(self, h: Vectors, names: Sequence[str]) -> Complex:
        """How the least-squares solution moves with each row, shaped (antenna, polarization, row, frequency)."""
        weighted = self.jacobian(h, names) * self.weights.T[..., None]
        scale = np.linalg.norm(weighted, axis=1, keepdims=True).clip(1e-150)
        inverse = np.linalg.pinv(weighted / scale, rcond=1e-12) / scale.swapaxes(1, 2) * self.weights.T[:, None]
        parts = np.moveaxis(inverse, 0, -1).reshape(len(names), self.parts, len(self.rows), -1)
        return np.pad(parts, [(0, 0), (0, 2 - self.parts), (0, 0), (0, 0)])

    def turns(self, h: Vectors) -> Real:
        """The phase by which each row's whole link leads the model, in radians."""
        return np.angle(self._overlap(self.model(h)))[self.owner]

    def residual(self, h: Vectors) -> Complex:
        """Measured less modelled, in level and phase apart, so that a link's phase error costs no gain."""
        model, turn = self.model(h), self.turns(h)
        return self.products * np.exp(-1j * turn) - model + (1j * turn * model if self.shared_phase else 0)

    def spare(self, names: Sequence[str]) -> int:
        return len(self.rows) - self.parts * len(names)

    def refined(self, h: Vectors, names: Sequence[str]) -> dict[str, Complex]:
        """The least-squares solution near `h`, by Gauss and Newton."""
        best = dict(h)
        for _ in range(_MOST_PASSES if self.spare(names) > 0 else 0):
            moves = (self.sensitivity(best, names) * self.residual(best)).sum(axis=2)
            sizes = np.array([np.linalg.norm(best[name], axis=0) for name in names]).clip(1e-150)
            largest = (np.linalg.norm(moves, axis=1) / sizes).max(axis=0)
            best |= {
                name: best[name] + move / np.maximum(2 * largest, 1) for name, move in zip(names, moves, strict=True)
            }
            if largest.max() < 1e-7:
                break
        return best

    def closures(self, h: Vectors) -> list[Closure]:
        model = self.model(h)
        powers = [
            [(np.abs(rows[self.owner == link]) ** 2).sum(axis=0) for rows in (self.products, model)]
            for link in range(len(self.edges))
        ]
        return [
            Closure(
                edge,
                self.frequency,
                10 * np.log10(measured / fitted),
                np.degrees(np.angle(overlap)) if self.shared_phase else None,
            )
            for edge, (measured, fitted), overlap in zip(self.edges, powers, self._overlap(model), strict=True)
        ]

    def _overlap(self, model: Complex) -> Complex:
        each = self.products * model.conj()
        return np.array([each[self.owner == link].sum(axis=0) for link in range(len(self.edges))])
