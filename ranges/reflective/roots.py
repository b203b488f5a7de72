"""Factoring products of whole powers of several antennas' h, with roots that are smooth in frequency."""

import cmath
import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np

from gasm.arrays import Complex, Mask, Real
from gasm.errors import PowerwaveError
from gasm.interpolation import shifted
from ranges.friis import continuous_root

# The names of a link's tx, rx and reflector.
Roles = tuple[str, str, str]

_FEWEST_LOW_POINTS = 6
_SLOPE_TOLERANCE = 0.15
_PHASE_TOLERANCE = math.radians(15)


def powers(links: Sequence[Roles], names: Sequence[str]) -> Real:
    """The power of each antenna's h in each link's product (Lu and Chu 11), shaped (link, antenna)."""
    rows = [[(tx, rx, far, far).count(name) for name in names] for tx, rx, far in links]
    return np.array(rows, dtype=float).reshape(len(links), len(names))


def check_determined(links: Sequence[Roles], given: Collection[str]) -> None:
    """Refuse links that leave some antenna open, naming further links that would settle it."""
    names = list(dict.fromkeys(name for roles in links for name in roles))
    unknown = [name for name in names if name not in given]
    matrix = powers(links, unknown)
    if not unknown or (rank := np.linalg.matrix_rank(matrix)) == len(unknown):
        return
    reach = np.diag(np.linalg.pinv(matrix) @ matrix)
    undetermined = [name for name, share in zip(unknown, reach, strict=True) if share < 1 - 1e-9]
    trios = [(tx, rx, far) for far in names for tx, rx in itertools.combinations(names, 2) if far not in (tx, rx)]
    more: list[Roles] = []
    for roles in [*trios, *((near, near, far) for near, far in itertools.permutations(names, 2))]:
        if np.linalg.matrix_rank(powers([*links, *more, roles], unknown)) > rank + len(more):
            more.append(roles)
    listed = "; and ".join(f"tx = {tx}, rx = {rx}, reflector = {far}" for tx, rx, far in more)
    cure = f"Measure {listed}" if rank + len(more) == len(unknown) else "Add a third antenna, and let each reflect"
    raise PowerwaveError(
        f"the reflective links can't tell {' from '.join(undetermined)}. {cure}. Or give "
        f"{len(unknown) - rank} of them a `known` table, or a direct link to a known antenna."
    )


def factor(frequency: Real, exponents: Real, products: Complex, delays: Real, known: int) -> tuple[Complex, Complex]:
    """One h for each column of `exponents`, and every set of constant factors on them that the products can't see.

    Whole multiples of rows are subtracted until the system is triangular. That takes no root, so the few that remain
    are all the ambiguity there is. They are taken of the last columns, of which `known` are of known antennas.
    `delays` are roughly those of each h, in s.
    """
    rows, count = exponents.round().astype(int), exponents.shape[1]
    logs = np.log(shifted(frequency, products, -(exponents @ delays)))
    for column in range(count):
        for other in range(column + 1, len(rows)):
            while rows[other, column]:
                times = rows[column, column] // rows[other, column]
                for table in (rows, logs):
                    table[column] -= times * table[other]
                    table[[column, other]] = table[[other, column]]
        if rows[column, column] < 0:
            rows[column], logs[column] = -rows[column], -logs[column]
    h, turns = np.ones((count, frequency.size), complex), np.zeros((1, count))
    for column in reversed(range(count)):
        order, later = int(rows[column, column]), rows[column, column + 1 :]
        h[column] = continuous_root(frequency, np.exp(logs[column] - later @ np.log(h[column + 1 :])), order)
        turns = np.repeat(turns, order, axis=0)
        turns[:, column] = (np.arange(len(turns)) % order - turns[:, column + 1 :] @ later) / order
        # Choices that differ only in signs that the earlier columns can absorb would multiply without end.
        seen = np.column_stack([2 * turns, turns[:, count - known :], turns @ rows[:column].T])
        turns = turns[np.sort(np.unique(np.round(seen, 6) % 1, axis=0, return_index=True)[1])]
    return shifted(frequency, h, delays), np.exp(2j * np.pi * turns)


def settle(frequency: Real, h: Complex, choices: Complex, delays: Real, known: Complex) -> tuple[Complex, Mask]:
    """The choice of factors that physics allows, and which antennas it leaves open by more than a sign.

    Of the choices still open, it keeps the signs of `known`, the last rows of h as they were given. After that it
    makes the impulse responses as nearly symmetric peaks as it can.
    """
    level, unknown = shifted(frequency, h, -delays), len(h) - len(known)
    for column, values in enumerate(level[:unknown]):
        if (offset := _phase_below_cutoff(frequency, values)) is not None:
            fits = np.abs(np.angle((choices[:, column] * cmath.rect(1, offset)) ** 2)) < 2 * _PHASE_TOLERANCE
            choices = choices[fits] if fits.any() else choices
    peaks = np.exp(1j * np.angle(level.sum(axis=1)))
    kept = (choices[:, unknown:] * np.sum(h[unknown:] * known.conj(), axis=1)).real > 0
    best = choices[np.argmax(2 * len(h) * kept.sum(axis=1) + ((choices * peaks) ** 2).real.sum(axis=1))]
    return h * best[:, None], (np.abs(choices**2 - best**2) > 1e-6).any(axis=0)


def _phase_below_cutoff(frequency: Real, h: Complex) -> float | None:
    """A real h(t) makes h = c·sⁿ with c real, well below cutoff. This is c's phase, if the lowest octave lies there."""
    low = frequency <= 2 * frequency[0]
    count = np.count_nonzero(low)
    if count < _FEWEST_LOW_POINTS or frequency[-1] < 4 * frequency[0]:
        return None
    x, h = frequency[low] / frequency[0], h[low]
    halves = (slice(count // 2), slice(count // 2, None))
    slopes = np.array([np.polyfit(np.log(x[half]), np.log(np.abs(h[half])), 1)[0] for half in halves])
    power, phase = round(slopes[0]), np.unwrap(np.angle(h))
    line = np.polyfit(x, phase, 1)
    if power < 1 or np.abs(slopes - power).max() > _SLOPE_TOLERANCE or np.std(phase - np.polyval(line, x)) > 0.02:
        return None
    return float(line[1]) - power * math.pi / 2
