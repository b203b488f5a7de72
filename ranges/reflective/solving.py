"""From reflective links to each antenna's h, Γ and ℓ (Lu and Chu 7 to 12, in Farr's terms).

With g = e^{−sr/v}/r and L the sum of ℓ over the near antennas, M = 1 − g²·ℓ_k·L and S_kk = Γ_k + g²·F_k·h_k·L/M.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gasm.antenna import GASM
from gasm.arrays import Complex, Real
from gasm.directions import BORESIGHT
from gasm.errors import Notice, NotMeasuredError, PowerwaveError, blame, describe, si, si_span
from gasm.interpolation import shifted
from gasm.signals import Spectrum
from gasm.uncertainty import DB_PER_NEPER, Term
from ranges.budget import from_powers
from ranges.graph import Edge
from ranges.link_errors import Stated
from ranges.reflective.echo import Echo
from ranges.reflective.roots import check_determined, factor, powers, settle
from ranges.reflective.three_port import NOISE_MARGIN

_MOST_PASSES = 50
# What a spare link may miss by, in nepers and radians: 0.3 dB and 15°.
_CLOSURE = 0.3 / DB_PER_NEPER, np.radians(15)
# A second round trip this strong moves a reflector's gain by 0.05 dB.
_BOUNCE_MATTERS = 0.05 / DB_PER_NEPER
_RELATIVE_PHASE_CODES = {"minimum-phase", "time-referred-to-peak", "phase-ambiguous"}


@dataclass
class Solution:
    """h and ℓ in m by name, over `frequency`. `bounced` is, for each link, what the near antennas add to S_kk."""

    frequency: Real
    h: dict[str, Complex] = field(default_factory=dict)
    scattering: dict[str, Complex] = field(default_factory=dict)
    delays: dict[str, float] = field(default_factory=dict)
    bounced: list[Complex] = field(default_factory=list)
    # Whether some link or known antenna has no true phase.
    relative: bool = False
    ambiguous: set[str] = field(default_factory=set)
    notices: list[Notice] = field(default_factory=list)
    # The share by which each error changes an unknown antenna's h.
    shares: dict[str, list[Term]] = field(default_factory=dict)


def solve_products(echoes: Sequence[Echo], given: Mapping[str, GASM], stated: Sequence[Stated] = ()) -> Solution:
    """h of every antenna in the links, and ℓ of each that reflected. All of `given` must be in some link."""
    from scipy.sparse.csgraph import connected_components  # Slow to import.

    roles = [echo.setup.names for echo in echoes]
    check_determined(roles, given)
    solution = _on_shared_band(echoes, given)
    solution.relative = not all(echo.timed for echo in echoes) or any(map(_has_relative_phase, given.values()))
    frequency = solution.frequency
    products = np.array([_on(frequency, echo, echo.link.product) for echo in echoes])
    if not products.all():
        raise PowerwaveError(
            f"the echo is zero at {describe(frequency, np.abs(products).min(axis=0) == 0)}. Narrow `band`."
        )
    unknown = list(dict.fromkeys(name for names in roles for name in names if name not in given))
    exponents = powers(roles, unknown)
    _, group = connected_components(exponents @ exponents.T > 0)
    for label in np.unique(group[exponents.any(axis=1)]):
        members = np.flatnonzero(group == label).tolist()
        _take_roots(solution, [echoes[index] for index in members], products[members], given)

    noise = np.array([_relative_noise(frequency, echo) for echo in echoes])
    weights = 1 / noise if noise.all() else np.ones_like(noise)
    fit = np.linalg.pinv(exponents * weights.T[:, :, None]) * weights.T[:, None, :]
    misses = _refine(solution, echoes, products, unknown, weights, fit)
    edges = [Edge(echo.setup.tx, echo.setup.rx, echo.link) for echo in echoes]
    known = {name: (antenna, powers(roles, [name])[:, 0]) for name, antenna in given.items()}
    terms = from_powers(edges, frequency, fit, known, stated)
    solution.shares = {
        name: [replace(term, change=term.change[index]) for term in terms] for index, name in enumerate(unknown)
    }
    solution.notices += _closure_notices(
        frequency, echoes, misses.real.astype(complex) if solution.relative else misses, noise
    )
    solution.notices += _bounce_notices(solution, echoes)
    return solution


def _has_relative_phase(antenna: GASM) -> bool:
    return any(notice.code in _RELATIVE_PHASE_CODES for notice in antenna.notices)


def _on_shared_band(echoes: Sequence[Echo], given: Mapping[str, GASM]) -> Solution:
    """What is known beforehand, at the first link's frequencies as far as everything covers them."""
    sweeps = [echo.link.product.frequency for echo in echoes]
    axes = [*sweeps, *(antenna.frequency for antenna in given.values())]
    low, high = max(axis[0] for axis in axes), min(axis[-1] for axis in axes)
    solution = Solution(sweeps[0][(sweeps[0] >= low * (1 - 1e-7)) & (sweeps[0] <= high * (1 + 1e-7))])
    frequency, labels = solution.frequency, [*(f"the link {_label(echo)}" for echo in echoes), *given]
    spans = ", ".join(f"{label} covers {si_span(axis[0], axis[-1])}" for label, axis in zip(labels, axes, strict=True))
    if not frequency.size:
        raise PowerwaveError(f"no frequency is common to all: {spans}. Measure them over one band.")
    if np.ptp(frequency) < 0.9 * max(np.ptp(sweep) for sweep in sweeps):
        solution.notices.append(Notice("band-narrowed", f"{spans}, so the results cover what they share."))
    for name, antenna in given.items():
        with blame(f"known antenna {antenna.name}"):
            if len(antenna.h) != 1 or antenna.medium != echoes[0].link.medium:
                raise PowerwaveError(f"it must have one port, and be described in {echoes[0].link.medium}.")
            table = Spectrum(antenna.frequency, antenna.boresight().transfer_function().values)
            solution.h[name] = table.at(frequency, antenna.delay).values
            if not solution.h[name].all():
                raise PowerwaveError(f"its h is zero at {describe(frequency, solution.h[name] == 0)}. Narrow `band`.")
        solution.delays[name] = table.delay(antenna.delay) if table.frequency.size > 1 else 0.0
        if antenna.has_scattering:
            try:
                values = antenna.scattering_coefficient(observed=BORESIGHT).values
            except NotMeasuredError:
                continue
            solution.scattering[name] = Spectrum(antenna.frequency, values).at(frequency, antenna.delay).values
    return solution


def _on(frequency: Real, echo: Echo, term: Spectrum) -> Complex:
    """A delay that isn't the antennas' is taken out, lest it differ between the links."""
    return shifted(
        frequency, term.at(frequency, echo.link.delay).values, np.array(0.0 if echo.timed else -echo.link.delay)
    )


def _relative_noise(frequency: Real, echo: Echo) -> Real:
    response = echo.link.gated.response
    ratio = response.noise / np.maximum(np.abs(response.spectrum.values), 1e-100)
    return np.interp(frequency, response.spectrum.frequency, ratio)


def _take_roots(solution: Solution, echoes: list[Echo], products: Complex, given: Mapping[str, GASM]) -> None:
    """For links that hang together. A known h enters as its square, since its sign is only a convention."""
    roles, frequency = [echo.setup.names for echo in echoes], solution.frequency
    names = list(dict.fromkeys(name for each in roles for name in each))
    known = [name for name in names if name in given]
    exponents = np.vstack([powers(roles, names), *([2.0 * (name == each) for each in names] for name in known)])
    products = np.vstack([products, *(solution.h[name] ** 2 for name in known)])
    lags = [*(echo.link.delay * echo.timed for echo in echoes), *(2 * solution.delays[name] for name in known)]
    inverse = np.linalg.pinv(exponents)
    # Roots are taken of the last columns, so those should be known, or at least free of notches.
    depth = np.ptp(inverse @ np.log(np.abs(products)), axis=1)
    order = sorted(range(len(names)), key=lambda column: (names[column] in given, -depth[column]))
    delays = (inverse @ lags)[order]
    h, choices = factor(frequency, exponents[:, order], products, delays, len(known))
    stated = np.array([solution.h[names[column]] for column in order if names[column] in given], complex)
    h, is_open = settle(frequency, h, choices, delays, stated.reshape(-1, frequency.size))
    for column, values, delay, doubtful in zip(order, h, delays, is_open, strict=True):
        name = names[column]
        if name not in given:
            solution.h[name], solution.delays[name] = values, float(delay)
            solution.ambiguous |= {name} if doubtful else set()


def _refine(
    solution: Solution, echoes: Sequence[Echo], products: Complex, unknown: list[str], weights: Real, fit: Real
) -> Complex:
    """Fit h to all links, with ℓ and M in turn until they agree. Gives the logarithm of what each link misses by."""
    frequency, h, roles = solution.frequency, solution.h, [echo.setup.names for echo in echoes]
    structural = np.array([_on(frequency, echo, echo.structural) for echo in echoes])
    kept = np.array([echo.bounces for echo in echoes]).T[:, :, None]

    def modelled() -> Complex:
        return np.array([h[tx] * h[rx] * h[far] ** 2 for tx, rx, far in roles])

    # Only a known antenna's sign is a convention, so only its links may be turned over.
    signed = powers(roles, [name for name in h if name not in unknown]) % 2
    opposed = np.sum(products * modelled().conj(), axis=1).real < 0
    signs = np.where(opposed & signed.any(axis=1), -1, 1)[:, None]
    bounce = np.ones_like(products)
    for _ in range(_MOST_PASSES):
        corrected = products * np.where(kept[0], bounce, 1) ** 2
        for name, step in zip(
            unknown, np.einsum("fal,lf->af", fit, np.log(signs * corrected / modelled())), strict=True
        ):
            h[name] = h[name] * np.exp(step)
        # As a ratio to h², ℓ keeps its phase against the antenna mode whatever the roots and the cables.
        ratios = structural * np.where(kept[1], bounce, 1) / corrected
        for name in {far for _, _, far in roles}:
            own = [far == name for _, _, far in roles]
            solution.scattering[name] = h[name] ** 2 * np.average(ratios[own], axis=0, weights=weights[own] ** 2)
        returns = np.array([_sent_back(solution, echo) for echo in echoes])
        before, bounce = bounce, 1 - returns * [solution.scattering[far] for _, _, far in roles]
        if np.abs(bounce - 1).max() > 0.5:
            raise PowerwaveError(
                "a second round trip would be half as strong as the first, so the antennas aren't in each other's "
                "far field. Check `distance` and the sign of `chain_gain`, or measure further apart."
            )
        if np.abs(bounce - before).max() < 1e-10:
            break
    reciprocity = 1j * frequency / echoes[0].link.medium.velocity
    solution.bounced = list(reciprocity * np.array([h[far] ** 2 for _, _, far in roles]) * returns / bounce)
    return np.log(signs * corrected / modelled())


def _usable(solution: Solution, echo: Echo, name: str) -> bool:
    """Whether a near antenna's ℓ is known, and in the same phase reference as the reflector's."""
    alike = (name in solution.ambiguous) == (echo.setup.reflector in solution.ambiguous)
    return not solution.relative and name in solution.scattering and alike


def _sent_back(solution: Solution, echo: Echo) -> Complex:
    """g²·L, in 1/m."""
    total, distance = np.zeros(solution.frequency.size, complex), echo.setup.distance
    for name in echo.setup.near:
        total += solution.scattering[name] if _usable(solution, echo, name) else 0
    return shifted(solution.frequency, total / distance**2, np.array(2 * distance / echo.link.medium.velocity))


def _bounce_notices(solution: Solution, echoes: Sequence[Echo]) -> Iterator[Notice]:
    """Where ℓ isn't known, it is taken to be about as large as the antenna mode under a short, F·h."""
    for echo in echoes:
        missing = [name for name in echo.setup.near if not _usable(solution, echo, name)]
        if not (missing and echo.bounces[0]):
            continue
        likely = sum(np.abs(solution.h[name]) ** 2 for name in missing) * solution.frequency / echo.link.medium.velocity
        size = likely * np.abs(solution.scattering[echo.setup.reflector]) / echo.setup.distance**2
        if size.max() > _BOUNCE_MATTERS:
            names = " and ".join(dict.fromkeys(missing))
            yield Notice(
                "bounces-ignored",
                f"the link {_label(echo)}: the echo's second round trip depends on how {names} scatter, which isn't "
                f"known in phase. It may ripple the gain by about {DB_PER_NEPER * size.max():.2f} dB near "
                f"{si(solution.frequency[size.argmax()], 'Hz')}. Let {names} reflect too, gate, or move further apart.",
            )


def _closure_notices(frequency: Real, echoes: Sequence[Echo], misses: Complex, noise: Real) -> Iterator[Notice]:
    for echo, miss, own in zip(echoes, misses, NOISE_MARGIN * noise, strict=True):
        bad = (np.abs(miss.real) > np.maximum(_CLOSURE[0], own)) | (np.abs(miss.imag) > np.maximum(_CLOSURE[1], own))
        if bad.any():
            yield Notice(
                "closure",
                f"the link {_label(echo)} misses the fit to all links by up to "
                f"{DB_PER_NEPER * np.abs(miss.real[bad]).max():.2f} dB and "
                f"{np.degrees(np.abs(miss.imag[bad]).max()):.0f}° at {describe(frequency, bad)}. Check the links' "
                "distances, alignment and polarity, and any known table.",
            )


def _label(echo: Echo) -> str:
    return f"from {echo.setup.tx} to {echo.setup.rx} by way of {echo.setup.reflector}"
