"""Lu and Chu's reflective three-antenna method: h, Γ and ℓ from the echoes of antennas under known terminations."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import skrf

from gasm.antenna import GASM
from gasm.arrays import Complex, Real
from gasm.coarseness import coarse_notices
from gasm.errors import Notice, PowerwaveError, blame, describe, si_span, warn
from gasm.interpolation import shifted
from gasm.medium import VACUUM, Medium
from gasm.networks import network, swept
from gasm.plausibility import reflection_notices
from gasm.signals import Spectrum
from gasm.terminations import OnePort
from gasm.uncertainty import Term, merged
from gasm.windows import Window
from ranges.band import Band
from ranges.budget import antenna_shares
from ranges.gating import GateChoice
from ranges.link_errors import NOISE, Stated, noise_delays
from ranges.methods import port_reflections
from ranges.radar import less_background
from ranges.reflective.echo import Echo, Setup, reduce_terminated
from ranges.reflective.roots import Roles
from ranges.reflective.solving import Solution, solve_products
from ranges.reflective.three_port import NOISE_MARGIN
from ranges.response import as_response, transmission

_UNLIKE_REFLECTIONS = 0.05


def reflective(
    captures: Mapping[Roles, Mapping[str, skrf.Network]],
    backgrounds: Mapping[Roles, skrf.Network],
    terminations: Mapping[str, OnePort],
    distance: float | Mapping[Roles, float],
    *,
    known: Mapping[str, GASM] | None = None,
    reflections: Mapping[str, skrf.Network] | None = None,
    band: Band | None = None,
    gate: GateChoice = True,
    window: Window = "tukey",
    medium: Medium = VACUUM,
) -> dict[str, GASM]:
    """The antennas by name, from links in which one only reflects (Lu and Chu 1 to 12). Co-polar, on boresight.

    Links are keyed by the names (tx, rx, reflector). For each, `captures` holds a network under each termination's
    name, and `backgrounds` one without the reflector: two-ports, or one-ports if one antenna sends and receives.
    `terminations` are in Ω (math.inf is an open), `Reflection`s or one-port networks. `distance` is one way, in m.
    """
    if not captures:
        raise PowerwaveError("there are no links. Give `captures` for each (tx, rx, reflector).")
    known, echoes = known or {}, []
    for roles, sweeps in captures.items():
        with blame(f"link {roles}"):
            if not isinstance(roles, tuple) or len(roles) != 3:
                raise PowerwaveError("name a link by three antennas, as (tx, rx, reflector).")
            if roles not in backgrounds or (isinstance(distance, Mapping) and roles not in distance):
                raise PowerwaveError("it needs an entry in `backgrounds`, and a `distance`.")
            if stray := set(sweeps) - set(terminations):
                raise PowerwaveError(f"`terminations` doesn't say what {stray.pop()!r} is. Add it.")
            empty = backgrounds[roles]
            own = (empty, empty) if _is_monostatic(empty, roles) else port_reflections(empty)
            ends = empty.z0[0, [0, -1]].real.tolist()
            impedance = reflector_impedance(
                roles[2], known, {key: each.z0[0].real for key, each in backgrounds.items()}
            )
            setup = Setup(
                *roles,
                distance[roles] if isinstance(distance, Mapping) else distance,
                empty.nports == 1,
                (ends[0], ends[1], impedance),
                own,
            )
            responses = {}
            for name, sweep in sweeps.items():
                with blame(f"the background of {name}"):
                    responses[name] = as_response(less_background(_path(sweep, empty), _path(empty, empty)))
            echoes.append(reduce_terminated(setup, responses, terminations, band=band, gate=gate, medium=medium))
    antennas = solve_echoes(echoes, known, reflections or {}, window)
    warn(dict.fromkeys(notice for antenna in antennas.values() for notice in antenna.notices))
    return antennas


def reflector_impedance(name: str, given: Mapping[str, GASM], ends: Mapping[Roles, Sequence[float]]) -> float:
    """The reference for a reflector's terminations, in Ω: the one that it has elsewhere, or else the analyzer's."""
    if name in given and not given[name].is_waveguide:
        return float(given[name].port_impedance[0])
    seen = [ohms for roles, pair in ends.items() for end, ohms in zip(roles, pair, strict=False) if end == name]
    return float(seen[0] if seen else next(iter(ends.values()))[0])


def solve_echoes(
    echoes: Sequence[Echo],
    given: Mapping[str, GASM],
    reflections: Mapping[str, skrf.Network],
    window: Window = "tukey",
    stated: Sequence[Stated] = (),
) -> dict[str, GASM]:
    """Every antenna that isn't `given`, and each given one that reflected, now with its ℓ."""
    names = list(dict.fromkeys(name for echo in echoes for name in echo.setup.names))
    given = {name: given[name] for name in names if name in given}
    impedances = {name: _impedance(name, echoes, given.get(name)) for name in names}
    solution = solve_products(echoes, given, stated)
    frequency, reflectors = solution.frequency, {echo.setup.reflector for echo in echoes}
    shared = [*(notice for echo in echoes for notice in echo.link.notices), *solution.notices]
    antennas = {}
    for name in (name for name in names if name not in given or name in reflectors):
        notices = [*given[name].notices, *shared] if name in given else [*shared, *_inherited(given, solution)]
        with blame(f"antenna {name}"):
            sources = list(_reflection_sources(name, echoes, solution, given.get(name), reflections.get(name)))
            h, scattering, delay = solution.h[name], solution.scattering.get(name), solution.delays[name]
            if name not in given:
                peak, sign = Spectrum(frequency, h).main_peak(delay, window) if h.size > 1 else (0, np.sign(h.real[0]))
                shift = 0.0 if all(echo.timed for echo in echoes) else -peak
                h, delay = (sign or 1) * shifted(frequency, h, np.array(shift)), peak + shift
                scattering = None if scattering is None else shifted(frequency, scattering, np.array(2 * shift))
            antenna = GASM(
                frequency,
                h,
                reflection=sources[0][1] if sources else None,
                scattering=scattering,
                port_impedance=impedances[name],
                medium=echoes[0].link.medium,
                name=name,
                window=window,
                delay=delay,
                check=False,
            )
            shares = antenna_shares(given[name], frequency) if name in given else solution.shares[name]
            antenna.error_terms = _error_terms(
                h, scattering, shares, [echo for echo in echoes if echo.setup.reflector == name], frequency
            )
            notices += [*_unlike_reflections(antenna, sources), *reflection_notices(antenna)]
        if name in given:
            antenna = _with_scattering(given[name], antenna)
            notices += _narrowed(given[name], antenna)
        antenna.notices = tuple(dict.fromkeys(notices))
        antennas[name] = antenna
    return antennas


def _error_terms(
    h: Complex, scattering: Complex | None, shares: Sequence[Term], own: Sequence[Echo], frequency: Real
) -> tuple[Term, ...]:
    """ℓ is h² times a ratio of two echoes, in which all that they share cancels, but not their noise."""
    terms = [
        replace(
            term,
            change=np.array([term.change * h, 0 * h]),
            scattering=None if scattering is None else 2 * term.change * scattering,
        )
        for term in shares
    ]
    if scattering is None:
        return merged(terms)
    for echo in own:
        product, unmoved = echo.link.product, np.zeros((2, h.size), complex)
        parts = {
            "noise": -echo.link.noise / product.values,
            "structural noise": echo.structural_noise / product.values * np.abs(product.values),
        }
        for title, part in parts.items():
            change = Spectrum(product.frequency, part).at(frequency, -echo.link.delay).values * scattering / len(own)
            terms.append(
                Term(
                    NOISE,
                    f"{title} in link {echo.link.identity} at 0°",
                    unmoved,
                    True,
                    noise_delays(echo.link),
                    scattering=change,
                )
            )
    return merged(terms)


def _is_monostatic(empty: skrf.Network, roles: Roles) -> bool:
    if not isinstance(empty, skrf.Network) or (empty.nports != 2 and (empty.nports != 1 or roles[0] != roles[1])):
        raise PowerwaveError("its background must be a two-port network, or a one-port if tx and rx are one antenna.")
    return bool(empty.nports == 1)


def _path(sweep: skrf.Network, empty: skrf.Network) -> Spectrum:
    if not isinstance(sweep, skrf.Network) or sweep.nports != empty.nports or not np.allclose(sweep.z0[0], empty.z0[0]):
        raise PowerwaveError("the capture must be a network with the same ports and reference impedances.")
    # A background may be zero, as a simulation without coupling gives.
    return Spectrum(sweep.f, sweep.s[:, -1, 0]) if sweep is empty or sweep.nports == 1 else transmission(sweep)


def _impedance(name: str, echoes: Sequence[Echo], given: GASM | None) -> float:
    seen = [
        ohms
        for echo in echoes
        for each, ohms in zip(echo.setup.names, echo.setup.impedances, strict=True)
        if each == name
    ]
    seen += [] if given is None or given.is_waveguide else [float(given.port_impedance[0])]
    if not np.allclose(seen, seen[0]):
        raise PowerwaveError(
            f"{name} is described against both {min(seen):g} Ω and {max(seen):g} Ω. Use one reference impedance for it."
        )
    return seen[0]


def _inherited(given: Mapping[str, GASM], solution: Solution) -> Iterator[Notice]:
    for antenna in given.values():
        table = Spectrum(antenna.frequency, antenna.boresight().transfer_function().values)
        for notice in (*antenna.notices, *coarse_notices(table, solution.frequency, "its h")):
            yield notice.about(f"known antenna {antenna.name}")
    if solution.ambiguous:
        yield Notice(
            "phase-ambiguous",
            f"the links leave h of {', '.join(sorted(solution.ambiguous))} open by a constant phase, such as a factor "
            "j, and ℓ by its square. Gain, group delay and RCS under any load are right, but h(t) may be its Hilbert "
            "transform. To settle it, add a direct link that solves one of them, or sweep from well below cutoff.",
        )


# A description for messages, Γ, and its rms noise.
_Source = tuple[str, skrf.Network, float | np.ndarray]


def _reflection_sources(
    name: str, echoes: Sequence[Echo], solution: Solution, given: GASM | None, stated: skrf.Network | None
) -> Iterator[_Source]:
    """Everything that tells an antenna's Γ, the most trusted first."""
    frequency = solution.frequency
    if stated is not None:
        yield "its stated reflection", stated, 0.0
    if given is not None and given.has_reflection:
        yield "its known reflection", given.reflection, 0.0
    for echo in echoes:
        for end, seen in zip(echo.setup.names, echo.setup.reflections, strict=False):
            if end == name and seen is not None:
                yield f"the background of {echo.setup.tx} and {echo.setup.rx}", seen, 0.0
    for echo, bounced in zip(echoes, solution.bounced, strict=True):
        if echo.setup.reflector == name:
            values = echo.reflection.at(frequency).values - bounced
            noise = np.interp(frequency, echo.reflection.frequency, echo.reflection_noise)
            label = f"its echoes between {echo.setup.tx} and {echo.setup.rx}"
            yield label, network(frequency, values[None, None], echo.setup.impedances[2]), noise


def _unlike_reflections(antenna: GASM, sources: list[_Source]) -> Iterator[Notice]:
    for label, other, noise in sources[1:]:
        difference = np.abs(swept(other, antenna.port_impedance).at(antenna.frequency).values - antenna.gamma)[0, 0]
        if (unlike := difference > _UNLIKE_REFLECTIONS + NOISE_MARGIN * noise).any():
            yield Notice(
                "reflections-disagree",
                f"Γ of {antenna.name} from {label} is up to {difference[unlike].max():.2f} away from that of "
                f"{sources[0][0]}, which is used, at {describe(antenna.frequency, unlike)}. Check that the "
                "terminations are known at the antenna's connector, and that no files or ports are mixed up.",
            )


def _with_scattering(given: GASM, measured: GASM) -> GASM:
    """A known antenna keeps its pattern and its polarization."""
    whole = given.at(measured.frequency)
    terms = merged([*whole.error_terms, *(replace(term, change=0 * term.change) for term in measured.error_terms)])
    return whole.changed(
        name=measured.name, dyadic=measured.dyadic, error_terms=terms, reflection_sweep=measured.reflection_sweep
    )


def _narrowed(given: GASM, result: GASM) -> list[Notice]:
    if np.ptp(result.frequency) >= 0.9 * np.ptp(given.frequency):
        return []
    message = (
        f"h of {result.name} is known over {si_span(*given.frequency[[0, -1]])} and its scattering over "
        f"{si_span(*result.frequency[[0, -1]])}, so the results cover what the two share."
    )
    return [Notice("band-narrowed", message)]
