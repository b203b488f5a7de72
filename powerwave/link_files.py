"""A link's captures, turned into S21 between the two antenna ports."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import skrf

from gasm.arrays import Real
from gasm.coarseness import coarse_notices
from gasm.errors import Notice, PowerwaveError, blame, collected, si, si_span
from gasm.networks import network
from gasm.signals import Spectrum, Waveform
from powerwave.corrections import Corrections
from powerwave.range_file import LinkEntry
from powerwave.readers import read
from powerwave.readers.capture import Capture
from powerwave.readers.halves import magnitudes, parameter
from powerwave.shots import Progress, Shot, quietly, read_shots
from ranges.deconvolution import deconvolve_each
from ranges.methods import was_measured
from ranges.radar import less_background
from ranges.repeats import aligned
from ranges.response import Response, as_response
from ranges.sweep_checks import reciprocity_notices

_MOST_MARKED = 4


@dataclass(frozen=True)
class Measurement:
    """`response` has a row for each of `shots`, and `records` its received waveform, if any, before the source's.

    The pairs are for the tx and rx ends.
    """

    shots: Sequence[Shot]
    response: Response
    notices: tuple[Notice, ...] = ()
    records: tuple[Waveform, ...] = ()
    reflections: tuple[skrf.Network | None, skrf.Network | None] = (None, None)
    impedances: tuple[float, float] = (50.0, 50.0)

    def distances(self, entry: LinkEntry) -> Real:
        """Each shot's, in m, or NaN."""
        return np.array([shot.position.get("distance", entry.distance) for shot in self.shots], dtype=float)


Group = list[tuple[LinkEntry, Measurement]]


def measure(entry: LinkEntry, corrections: Corrections, progress: Progress = quietly) -> Measurement:
    entry = entry.model_copy(update={"frequency": entry.frequency or corrections.settings.frequency})
    shots, notices = read_shots(entry, progress)
    measurement = measure_shots(entry, shots, corrections)
    return replace(measurement, notices=(*notices, *measurement.notices))


def measure_shots(entry: LinkEntry, shots: list[Shot], corrections: Corrections) -> Measurement:
    settings = corrections.settings
    source = empty = None
    if entry.source:
        columns = entry.source_columns or entry.columns
        source = read(
            entry.source, time_unit=entry.time_unit, columns=columns, decimal=entry.decimal, frequency=entry.frequency
        )
    if entry.background:
        empty = read(entry.background, time_unit=entry.time_unit, columns=entry.columns, decimal=entry.decimal)
    is_pulsed = any(file is not None and file.traces[0].domain == "time" for file in (shots[0].capture, source))
    if is_pulsed and settings.receiver_calibration:
        raise PowerwaveError(
            f"{entry.file}: `receiver_calibration` is for sweeps, but this is a waveform. Leave it out."
        )
    if not is_pulsed and (stray := {"align", "segment", "source_segment"} & entry.model_fields_set):
        raise PowerwaveError(f"{entry.file}: `{stray.pop()}` is for waveforms, but this is a sweep. Leave it out.")
    measurement = (
        _pulsed(entry, shots, source, empty) if is_pulsed else _swept(entry, shots, source, empty, corrections)
    )

    response, notices = measurement.response, list(measurement.notices)
    for parts, apply in ((entry.chain_gain, Response.without), (entry.source_chain_gain, Response.including)):
        for part in parts:
            gain = _transmission(read(part, decimal=entry.decimal), None)[0] if isinstance(part, Path) else part
            with blame(part):
                response = apply(response, gain)
            if isinstance(gain, Spectrum) and isinstance(part, Path):
                notices += coarse_notices(gain, response.spectrum.frequency, part.name)
    if settings.generator_reflection is not None:
        if entry.source or not _is_error_corrected(shots[0].capture):
            response = corrections.matched(response, entry, measurement.impedances)
        else:
            message = (
                "it has S11 or S22, so it was taken as error-corrected, and `generator_reflection` and "
                "`load_reflection` weren't applied. If it is only relative to a through connection, save S21 alone."
            )
            notices.append(Notice("mismatch-not-applied", message).about(entry.file.name))
    distances = measurement.distances(entry)
    if (distances <= 0).any():
        raise PowerwaveError(
            f"{shots[int(np.argmax(distances <= 0))]}: a distance must be positive. Measure it between the antennas."
        )
    response = corrections.in_vacuum(response, np.nan_to_num(distances) * (2 if entry.reflector else 1))
    return replace(measurement, response=response, notices=tuple(notices))


def _pulsed(entry: LinkEntry, shots: list[Shot], source: Capture | None, empty: Capture | None) -> Measurement:
    with collected() as marked:
        received = [shot.capture.waveform(entry.trace, segment=entry.segment, align=entry.align) for shot in shots]
    if source is None:
        raise PowerwaveError(f"{shots[0]}: this is a waveform, so its link needs the generator's waveform as `source`.")
    _check_one_grid(shots, [f"{wave.time.size} samples, {si(wave.step, 's')} apart" for wave in received])
    with collected() as others:
        drive = source.waveform(entry.source_trace, segment=entry.source_segment, align=entry.align, key="source_trace")
        background = None if empty is None else empty.waveform(entry.trace)
    if any(np.array_equal(wave.values, drive.values) for wave in received):
        raise PowerwaveError(
            f"{source.path}: `source` holds the same samples as `file`. Name the generator's own waveform."
        )
    if empty is not None and background is not None:
        with blame(empty.path):
            received = [less_background(wave, background) for wave in received]
    if entry.align:
        received = _lined_up(shots, received)
    # By name alone, since warnings are saved with the results and shouldn't depend on the folder they were made in.
    response = deconvolve_each(received, drive, [shot.name for shot in shots], source.path.name)
    strongest = shots[int(np.argmax([np.ptp(wave.values) for wave in received]))].capture
    scatter = () if entry.segment else strongest.scatter(entry.trace, entry.align)
    scatter += () if entry.source_segment else source.scatter(entry.source_trace, entry.align)
    response = replace(response, scatter=scatter)
    return Measurement(
        shots, replace(response, notices=()), (*marked[:_MOST_MARKED], *others, *response.notices), (*received, drive)
    )


def _lined_up(shots: list[Shot], received: list[Waveform]) -> list[Waveform]:
    """Only repeats are aligned: between positions, the delay is part of what is measured."""
    repeats: dict[object, list[int]] = {}
    for index, shot in enumerate(shots):
        repeats.setdefault(frozenset(item for item in shot.position.items() if item[0] != "trial"), []).append(index)
    moved = dict(enumerate(received))
    for indices in (each for each in repeats.values() if len(each) > 1):
        moved |= zip(indices, aligned([received[index] for index in indices]), strict=True)
    return list(moved.values())


def _check_one_grid(shots: list[Shot], grids: list[str]) -> None:
    usual = Counter(grids).most_common(1)[0][0]
    for shot, grid in zip(shots, grids, strict=True):
        if grid != usual:
            raise PowerwaveError(
                f"{shot}: it has {grid}, but most of the scan has {usual}. Capture it again with those settings."
            )


def _swept(
    entry: LinkEntry, shots: list[Shot], source: Capture | None, empty: Capture | None, corrections: Corrections
) -> Measurement:
    # One antenna alone may send a pulse to a reflector and receive it.
    monostatic, notices = entry.reflector is not None and entry.tx == entry.rx, []
    scalar = [_as_magnitudes(shot.capture, entry.trace) for shot in shots]
    has_phase = all(capture is None for capture in scalar)
    chosen = [
        _transmission(capture or shot.capture, entry.trace, may_reflect=monostatic, may_be_zero=len(shots) > 1)
        for shot, capture in zip(shots, scalar, strict=True)
    ]
    sweeps = corrections.linear([sweep for sweep, _ in chosen])
    _check_one_grid(
        shots,
        [
            f"{f.size} points from {si(f[0], 'Hz', 7)} to {si(f[-1], 'Hz', 7)}, with a mean of {si(f.mean(), 'Hz', 6)}"
            for f in (sweep.frequency for sweep in sweeps)
        ],
    )
    if zero := [shot.name for shot, sweep in zip(shots, sweeps, strict=True) if not was_measured(sweep.values)]:
        message = (
            f"S21 is zero in {len(zero)} capture(s), such as {zero[0]}. Unless they "
            f"are simulated nulls, measure them again."
        )
        notices.append(Notice("capture-empty", message))
    strongest = int(np.argmax([np.linalg.norm(sweep.values) for sweep in sweeps]))
    capture, (s21, ports) = shots[strongest].capture, chosen[strongest]
    if empty is not None:
        if not has_phase:
            raise PowerwaveError(f"{entry.file}: a `background` can't be taken from magnitudes. Save the phase too.")
        (background,) = corrections.linear([_transmission(empty, entry.trace, may_reflect=monostatic)[0]])
        with blame(empty.path):
            sweeps = [less_background(sweep, background) for sweep in sweeps]
    with blame(entry.file):
        rows = np.array([sweep.values for sweep in sweeps])
        response = replace(
            as_response(Spectrum(s21.frequency, rows if has_phase else np.abs(rows))), has_phase=has_phase
        )
    if source is not None:
        through, _ = _transmission(
            (not has_phase and _as_magnitudes(source, entry.source_trace)) or source, entry.source_trace, "source_trace"
        )
        if np.array_equal(through.values, s21.values):
            raise PowerwaveError(f"{source.path}: `source` holds the same sweep as `file`. Name the through sweep.")
        with blame(source.path):
            response = response.without(*corrections.linear([through]))
    tx, rx = (
        capture.impedances[port] if capture.impedances and port < len(capture.impedances) else 50.0 for port in ports
    )
    # A chain may hold an amplifier, and an uncalibrated analyzer's two directions differ anyway.
    if has_phase and source is None and not entry.chain_gain:
        notices += _reciprocity(capture, ports)
    reflections: list[skrf.Network | None] = [None, None]
    for end, (port, impedance) in enumerate(zip(ports, (tx, rx), strict=True)):
        for trace in capture.traces:
            if trace.name != f"S{port + 1}{port + 1}" or not np.iscomplexobj(trace.values) or entry.reflector:
                continue
            if np.array_equal(trace.values, s21.values):
                message = "it repeats one trace as several parameters. That trace was taken as S21: check that it is."
                notices.append(Notice("trace-repeated", message).about(capture.path.name))
            # Behind a cable or without calibration, the analyzer doesn't see the antenna's own reflection.
            elif was_measured(trace.values) and source is None and not entry.chain_gain:
                reflections[end] = network(trace.axis, trace.values[None, None], impedance)
    return Measurement(shots, response, tuple(dict.fromkeys(notices)), (), (reflections[0], reflections[1]), (tx, rx))


def _reciprocity(capture: Capture, ports: tuple[int, int]) -> list[Notice]:
    traces = {trace.name: trace for trace in capture.traces if np.iscomplexobj(trace.values)}
    there, back = (traces.get(f"S{to + 1}{start + 1}") for start, to in (ports, ports[::-1]))
    if not (there and back and np.array_equal(there.axis, back.axis) and was_measured(back.values)):
        return []
    found = reciprocity_notices(Spectrum(there.axis, there.values), back.values)
    return [notice.about(capture.path.name) for notice in found]


def _is_error_corrected(capture: Capture) -> bool:
    """A receiver that only compares with a through connection sees no reflections."""
    traces = {trace.name: trace.values for trace in capture.traces if np.iscomplexobj(trace.values)}
    return any(
        name in traces and was_measured(traces[name]) and not np.array_equal(traces[name], traces.get("S21", ()))
        for name in ("S11", "S22")
    )


def _as_magnitudes(capture: Capture, name: str | None) -> Capture | None:
    """The capture with its transmission as a sweep, if that is named as one and has no phase."""
    if capture.scan:
        return None
    found = [capture.trace(name)] if name else [trace for trace in capture.traces if parameter(trace) == "S21"]
    if len(found) != 1 or found[0].quantity not in ("level in dB", "magnitude"):
        return None
    # A phase that wasn't joined to its magnitude is a mistake to be told of, not one to pass over.
    if any(trace.quantity == "phase" for trace in capture.traces):
        return None
    sweep = replace(found[0], name=name or "S21", values=magnitudes(found[0]) + 0j, quantity="S-parameter")
    return replace(capture, traces=(sweep,))


def _transmission(
    capture: Capture, name: str | None, key: str = "trace", may_reflect: bool = False, may_be_zero: bool = False
) -> tuple[Spectrum, tuple[int, int]]:
    """The chosen trace, and the ports that it runs from and to, counted from 0."""
    names = [trace.name for trace in capture.traces]
    if name is None and len(capture.impedances) > 2:
        raise PowerwaveError(
            f'{capture.path}: it has {len(capture.impedances)} ports. Choose the path, as in {key} = "S21".'
        )
    sweep = capture.spectrum(name, key=key)
    trace = capture.trace(name or ("S21" if "S21" in names else names[0]))
    indices = re.fullmatch(r"S(\d)(\d)|S(\d+),(\d+)", parameter(trace) or trace.name)
    to, start = [int(index) - 1 for index in indices.groups() if index] if indices else (1, 0)
    with blame(capture.path):
        if (to == start and not may_reflect) or trace.quantity != "S-parameter":
            raise PowerwaveError(f"{trace.name} is no transmission from one port to another. Save S21.")
        if not (may_be_zero or was_measured(sweep.values)):
            others = [other.name for other in capture.traces if other.name == "S12" and was_measured(other.values)]
            cure = f'If the signal ran the other way, set {key} = "S12".' if others else "Measure it and save it again."
            raise PowerwaveError(f"{trace.name} is zero at every frequency, so it wasn't measured. {cure}")
    return sweep, (start, to)


def stacked(group: Group) -> Response:
    """All the rows, on the first link's frequencies. Those from waveforms are chosen by us, and may differ a little."""
    responses = [measurement.response for _, measurement in group]
    first = responses[0]
    low, high = (
        max(each.spectrum.frequency[0] for each in responses),
        min(each.spectrum.frequency[-1] for each in responses),
    )
    frequency = first.spectrum.frequency[(first.spectrum.frequency >= low) & (first.spectrum.frequency <= high)]
    for (entry, _), each in zip(group, responses, strict=True):
        own = each.spectrum.frequency
        alike = np.isclose(own[np.searchsorted(own, frequency * (1 - 1e-9))], frequency, rtol=1e-9, atol=0).all()
        if (each.near is None) != (first.near is None) or not frequency.size or not (alike or each.near is not None):
            raise PowerwaveError(
                f"it has {first.noise.size} frequencies, {si_span(*first.spectrum.frequency[[0, -1]])}, but "
                f"{entry.file} has {own.size}, {si_span(own[0], own[-1])}. Capture all of a scan with one instrument "
                "and its settings."
            )
    rows = np.concatenate([each.spectrum.at(frequency, each.near).values for each in responses])
    noise = np.sqrt(
        np.mean([np.interp(frequency, each.spectrum.frequency, each.noise) ** 2 for each in responses], axis=0)
    )
    has_phase = all(each.has_phase for each in responses)
    return replace(
        first, spectrum=Spectrum(frequency, rows if has_phase else np.abs(rows)), noise=noise, has_phase=has_phase
    )
