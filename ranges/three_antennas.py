"""The generalized three-antenna method (NBS 19 to 25), for any loop of boresight links and any number to spare."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gasm.antenna import GASM
from gasm.arrays import Complex, Mask, Real
from gasm.coarseness import spot_notices
from gasm.errors import Notice, PowerwaveError, describe, si_span
from gasm.polarization import circular_parts, linear_parts
from gasm.signals import Spectrum
from gasm.views import peak_delay
from ranges.equations import Closure, Equations, Vectors
from ranges.friis import square_root
from ranges.graph import Edge, Step, determined
from ranges.loop_checks import closure_notices, conditioning_notices, notches
from ranges.scan_solving import roll_inverse

# A linear antenna's tilt settles the root if it is within 36° of y.
_CLEARLY_UPRIGHT = 0.3


@dataclass(frozen=True)
class Found:
    """An antenna's h, shaped (direction, polarization, frequency), and roughly its delay in s.

    `fitted` is its boresight h with the signs that satisfy the links, where making h continuous has changed them.
    """

    frequency: Real
    h: Complex
    delay: float
    notices: Sequence[Notice]
    fitted: Complex | None = None


def boresight_vector(antenna: GASM, frequency: Real) -> Complex:
    return np.nan_to_num(antenna.boresight().at(frequency).h[0, 0])


def solve_loop(
    step: Step, given: Mapping[str, GASM], circular: Collection[str]
) -> tuple[dict[str, Found], Equations, list[Closure]]:
    """The step's antennas from its links and the `given` antennas that they touch."""
    frequency, notices = _shared_frequencies(step.edges, given)
    rolled = [edge for edge in step.edges if roll_inverse(edge.rolls) is not None]
    both = set(step.names) <= determined([(edge.tx, edge.rx) for edge in rolled], given)
    if not both:
        notices += _co_polar_only(step, rolled, circular)
    shared_phase = all(edge.link.has_phase and edge.link.gated.timed for edge in step.edges) and not any(
        not each.has_phase or {"minimum-phase", "time-referred-to-peak"} & {notice.code for notice in each.notices}
        for each in given.values()
    )
    equations = Equations(step.edges, frequency, both, shared_phase)
    if not equations.levels.all():
        row = int(np.nonzero(equations.levels == 0)[0][0])
        raise PowerwaveError(
            f"S21 {equations.rows[row][0]} is zero at {describe(frequency, equations.levels[row] == 0)}. Narrow `band`."
        )
    seeds = {name: boresight_vector(antenna, frequency) for name, antenna in given.items()}
    h = _exact(rolled if both else step.edges, frequency, seeds, both)
    if both and not given:
        h, doubt = _upright(h, [name for name in step.names if name not in circular])
        notices += doubt
    h = equations.refined(h, step.names)
    closures = equations.closures(h) if equations.spare(step.names) > 0 else []
    notices += closure_notices(equations, h, closures)
    delays, found = _delays(step, given), {}
    conditioning = conditioning_notices(equations, h, step.names)
    for name in step.names:
        doubtful, own = notches(equations, name)
        vector = h[name] if given else _continuous(frequency, h[name], delays[name], doubtful)
        values = vector if both else np.array([vector[0], vector[0] * np.nan])
        found[name] = Found(frequency, values[None], delays[name], [*notices, *own, *conditioning[name]], h[name])
    return found, equations, closures


def _shared_frequencies(edges: Sequence[Edge], given: Mapping[str, GASM]) -> tuple[Real, list[Notice]]:
    """The band that all share, at the frequencies of the link that has most there."""
    grids = [edge.link.product.frequency for edge in edges]
    every = [*grids, *(antenna.frequency for antenna in given.values())]
    low, high = max(grid[0] for grid in every), min(grid[-1] for grid in every)
    frequency = max((grid[(grid >= low * (1 - 1e-9)) & (grid <= high * (1 + 1e-9))] for grid in grids), key=len)
    titles = [*map(str, edges), *(antenna.name for antenna in given.values())]
    bands = "; ".join(f"{title} {si_span(grid[0], grid[-1])}" for title, grid in zip(titles, every, strict=True))
    if frequency.size < min(2, *map(len, grids)):
        raise PowerwaveError(f"the links share no usable band: {bands}. Measure them all over the same one.")
    notices = [
        notice
        for edge in edges
        for notice in (*edge.link.notices, *spot_notices(edge.link.product, frequency, f"the link {edge}"))
    ]
    for antenna in given.values():
        table = Spectrum(antenna.frequency, np.nan_to_num(antenna.boresight().h[0, 0]))
        notices += spot_notices(table, frequency, f"known antenna {antenna.name}")
    if high - low < 0.9 * max(np.ptp(grid) for grid in grids):
        count = "three" if len(edges) == 3 else len(edges)
        message = f"the results cover only {si_span(low, high)}, which all {count} links do: {bands}."
        notices.append(Notice("band-narrowed", message))
    return frequency, notices


def _co_polar_only(step: Step, rolled: Sequence[Edge], circular: Collection[str]) -> list[Notice]:
    unrolled = " and ".join(str(edge) for edge in step.edges if edge not in rolled)
    if rolled and any(name in circular for name in step.names):
        raise PowerwaveError(
            f"a circular antenna's gain takes both rolls of every link. Measure {unrolled} at 90 deg too."
        )
    for edge in step.edges:
        if 0 not in edge.rolls:
            raise PowerwaveError(
                f"the link {edge} lacks the co-polar roll. Measure it at 0 deg, and every link at 90 deg for "
                "polarization."
            )
    if all(edge.rolls.size == 1 for edge in step.edges):
        return []
    message = (
        f"axial ratio, tilt and sense of {', '.join(step.names)} can't be determined, so only roll 0° was used. "
        f"Measure {unrolled} at 90° too."
    )
    return [Notice("polarization-undetermined", message)]


def _exact(edges: Sequence[Edge], frequency: Real, seeds: Vectors, both: bool) -> dict[str, Complex]:
    """From just enough of the links: R₁R₂ and L₁L₂ (NBS 23), or the co-polar product alone, factor as numbers do."""
    if both:
        aligned, crossed = np.stack(
            [np.asarray(roll_inverse(edge.rolls)) @ edge.products(frequency) for edge in edges], axis=1
        )
        products = -np.stack([aligned + 1j * crossed, aligned - 1j * crossed], axis=1) / 2
    else:
        products = np.array([edge.products(frequency)[edge.rolls == 0] for edge in edges])
    sizes = np.abs(products)
    # A hand that a circular antenna lacks is only noise, so the links that have both are taken first.
    order = np.argsort(-np.median(sizes.min(axis=1) / sizes.max(axis=1), axis=1), kind="stable")
    starts = {name: np.array(circular_parts(vector)) if both else vector[:1] for name, vector in seeds.items()}
    factors = _factored([(edges[index].tx, edges[index].rx) for index in order], _never_zero(products[order]), starts)
    return {
        name: linear_parts(*parts) if both else np.array([parts[0], 0 * parts[0]]) for name, parts in factors.items()
    } | dict(seeds)


def _never_zero(parts: Complex) -> Complex:
    least = 1e-12 * np.abs(parts).max(axis=-2, keepdims=True)
    return np.where(np.abs(parts) > least, parts, least)


def _factored(ends: Sequence[tuple[str, str]], products: Complex, seeds: Vectors) -> dict[str, Complex]:
    """Outwards from the seeds. Failing those, from a trial value of 1, until an odd loop says what it is (NBS 24)."""
    factors = {name: _never_zero(parts) for name, parts in seeds.items()}
    links = list(zip(ends, products, strict=True))
    while waiting := [name for pair in ends for name in pair if name not in factors]:
        powers = {}
        if not any((tx in factors) != (rx in factors) for tx, rx in ends):
            factors[waiting[0]], powers[waiting[0]] = np.ones_like(products[0]), 1
        while link := next((each for each in links if (each[0][0] in factors) != (each[0][1] in factors)), None):
            old, new = link[0] if link[0][0] in factors else link[0][::-1]
            factors[new] = link[1] / factors[old]
            if powers:
                powers[new] = -powers[old]
        if powers:
            (tx, rx), product = next(
                each for each in links if each[0][0] in powers and powers[each[0][0]] == powers[each[0][1]]
            )
            root = np.sqrt(product / (factors[tx] * factors[rx])) ** powers[tx]
            factors |= {name: factors[name] * root**power for name, power in powers.items()}
    return factors


def _upright(h: Vectors, linear: Sequence[str]) -> tuple[dict[str, Complex], list[Notice]]:
    """The sign of L against R (NBS 25) turns every ellipse by 90°. Linear antennas lie along y."""
    hands = {name: circular_parts(vector) for name, vector in h.items()}
    leaning = {
        name: -2 * right * left.conj() / (np.abs(right) ** 2 + np.abs(left) ** 2)
        for name, (right, left) in hands.items()
    }
    votes = np.array([leaning[name].real for name in linear or h])
    # Each frequency follows the one before, so that a few doubtful ones can't flip the rest or themselves.
    turns = np.sum([(each[1:] * each[:-1].conj()).real for each in leaning.values()], axis=0)
    sign = np.cumprod(np.insert(np.where(turns < 0, -1, 1), 0, 1))
    vote = votes.mean(axis=0)
    clear = (np.abs(vote) > _CLEARLY_UPRIGHT) & bool(linear)
    sign = np.where(clear, np.sign(vote), sign * (1 if sign @ vote >= 0 else -1))
    message = (
        f"no antenna is linear along its y, so the tilts of {', '.join(h)} may all be off by 90°, and their x and y "
        "parts swapped. Gain, axial ratio and sense hold. Add a link at two rolls to a linear antenna."
    )
    notices = [] if clear.mean() > 0.5 else [Notice("polarization-undetermined", message)]
    return {name: linear_parts(right, sign * left) for name, (right, left) in hands.items()}, notices


def _delays(step: Step, given: Mapping[str, GASM]) -> dict[str, float]:
    counts = [[(edge.tx, edge.rx).count(name) for name in step.names] for edge in step.edges]
    own = [
        edge.link.delay - sum(peak_delay(given[name]) for name in (edge.tx, edge.rx) if name in given)
        for edge in step.edges
    ]
    return dict(zip(step.names, np.linalg.lstsq(np.array(counts, float), own)[0].tolist(), strict=True))


def _continuous(frequency: Real, h: Complex, delay: float, doubtful: Mask) -> Complex:
    """Each frequency was solved alone, with whichever sign."""
    main = np.linalg.eigh(h @ h.conj().T)[1][:, -1].conj() @ h
    root = square_root(Spectrum(frequency, main**2), 2 * delay, doubtful).values
    return h * np.where((root * main.conj()).real < 0, -1, 1)
