"""The three-port behind a link whose reflector is terminated in several ways (Lu and Chu 1 to 5)."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasm.arrays import Complex, Mask, Real
from gasm.errors import Notice, PowerwaveError, describe

# Distances between two terminations' Γ. Of a short, an open and a match, the least is 1.
_COINCIDENT, _CLOSE = 1e-3, 0.2
# A misfit of this share of the port's echo is about 0.1 dB in it.
_MISFIT = 0.01
NOISE_MARGIN = 4.0


@dataclass(frozen=True)
class ThreePort:
    """S(Γ) = `structural` + `reradiated`·Γ/(1 − `reflection`·Γ): S_ij, S_ik·S_kj and S_kk, over frequency.

    `noise` has a row for each, in that order. `misfit` is the rms that spare terminations leave unexplained.
    `active` marks where abs(S_kk) came out above 1 by more than its noise.
    """

    structural: Complex
    reradiated: Complex
    reflection: Complex
    noise: Real
    misfit: Real
    active: Mask


def separate(echoes: Complex, loads: Complex, noise: Real) -> ThreePort:
    """From `echoes` under `loads` (Γ), both shaped (termination, frequency), with rms `noise` in each echo.

    S = A + Γ·S·S_kk + Γ·(B − A·S_kk) is linear in its unknowns and, unlike Lu and Chu 4 and 5, allows Γ = 0.
    """
    s, gamma = echoes.T, loads.T
    # Taking a constant from S only moves A, and keeps a strong structural echo from spoiling the conditioning.
    varying = s - s.mean(axis=1, keepdims=True)
    varying /= np.maximum(np.abs(varying).max(axis=1, keepdims=True), 1e-100)
    ones = np.ones_like(gamma)
    fitted = _least_squares(np.stack([ones, gamma, gamma * varying], axis=-1), varying)[:, 2]
    # Where the echo is lost in noise S_kk can be anything, and B with it, unless it is held passive.
    reflection = fitted / np.maximum(np.abs(fitted) * (1 + 1e-9), 1)
    returned = gamma / (1 - gamma * reflection[:, None])
    structural, reradiated = _least_squares(np.stack([ones, returned], axis=-1), s).T

    left = s - structural[:, None] - reradiated[:, None] * returned
    spare = len(loads) - 3
    misfit = np.linalg.norm(left, axis=1) / np.sqrt(spare) if spare else np.zeros(len(s))
    _, singular, right = np.linalg.svd(np.stack([ones, returned, returned**2], axis=-1), full_matrices=False)
    spread = noise * np.linalg.norm(right / np.maximum(singular, 1e-9)[:, :, None], axis=1).T
    spread[2] /= np.maximum(np.abs(reradiated), 1e-100)
    clear = np.abs(reradiated) > 10 * spread[1]
    active = clear & (np.abs(fitted) > 1.001 + NOISE_MARGIN * spread[2])
    return ThreePort(structural, reradiated, reflection, spread, misfit, active)


def fit_notices(port: ThreePort, frequency: Real, noise: Real, reported: Mask) -> list[Notice]:
    """Signs that the terminations aren't what they were said to be."""
    notices = []
    share = port.misfit / np.maximum(np.abs(port.reradiated), 1e-100)
    if (unfit := reported & (share > _MISFIT) & (port.misfit > NOISE_MARGIN * noise)).any():
        message = (
            f"no three-port explains all the terminations: up to {share[unfit].max():.1%} of the port's echo is left "
            f"over at {describe(frequency, unfit)}. Check each termination's Γ and file, and that nothing moved or "
            "drifted between captures."
        )
        notices.append(Notice("terminations-disagree", message))
    if (active := reported & port.active).any():
        message = (
            f"the echoes say that the reflector returns more than it is given at {describe(frequency, active)}, so "
            "the gain is wrong there. Check each termination's Γ, and that the captures aren't mixed up."
        )
        notices.append(Notice("active-reflection", message))
    return notices


def spacing_notices(frequency: Real, loads: Mapping[str, Complex], wanted: Mask) -> list[Notice]:
    """Refuse terminations of which no three differ at a `wanted` frequency, and warn where they barely do."""
    if len(loads) < 3:
        raise PowerwaveError(
            f"{len(loads)} termination(s) can't give the reflector's three unknowns. Measure three or more, such as a "
            "short, an open and a match."
        )
    apart = {pair: np.abs(loads[pair[0]] - loads[pair[1]]) for pair in itertools.combinations(loads, 2)}
    triples = itertools.combinations(loads, 3)
    best = np.max([np.min([apart[pair] for pair in itertools.combinations(three, 2)], axis=0) for three in triples], 0)
    if not (close := wanted & (best < _CLOSE)).any():
        return []
    worst = np.flatnonzero(close)[np.argmin(best[close])]
    names = " and ".join(min(apart, key=lambda pair: apart[pair][worst]))
    cure = "Measure one more termination whose Γ differs from the others' there, or narrow `band`."
    if (same := wanted & (best < _COINCIDENT)).any():
        raise PowerwaveError(
            f"terminations {names} coincide at {describe(frequency, same)}, which leaves fewer than three. {cure}"
        )
    message = (
        f"terminations nearly coincide at {describe(frequency, close)}: the Γ of {names} come within "
        f"{best[worst]:.2g}, which magnifies noise and drift about {1 / best[worst]:.0f} times. {cure}"
    )
    return [Notice("terminations-close", message)]


def _least_squares(design: Complex, values: Complex) -> Complex:
    return (np.linalg.pinv(design) @ values[:, :, None])[:, :, 0]
