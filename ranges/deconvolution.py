"""S21 from a source waveform and a received one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from gasm.arrays import mean_power
from gasm.errors import Notice, PowerwaveError, blame, si
from gasm.signals import Spectrum, Waveform, round_step
from ranges.band import clear_span
from ranges.records import Record
from ranges.response import Response

MOST_FREQUENCIES = 1_000_000
# Above this share of the sample rate, an oscilloscope's spectrum mixes with its own alias.
HIGHEST_CYCLES_PER_SAMPLE = 0.4
_SOURCE_ABOVE_NOISE_DB = 10.0
_FEWEST_FREQUENCIES = 400
_MOST_NOTICES = 3


def deconvolve(received: Waveform, source: Waveform, *, names: tuple[str, str] = ("received", "source")) -> Response:
    """S21 = V_received/V_source, over the frequencies where the source stands clear of its noise.

    Both are voltages across the same reference impedance, timed from one trigger. Either may be a pulse or a step,
    and they may differ in length, sample interval and DC offset. The division is regularized by the source's noise N:
    S21 = V_received·conj(V_source)/max(abs(V_source)² − N², N²). Messages call the records by `names`.
    """
    response = deconvolve_each([received], source, [names[0]], names[1])
    return replace(response, spectrum=Spectrum(response.spectrum.frequency, response.spectrum.values[0]))


def deconvolve_each(received: Sequence[Waveform], source: Waveform, names: Sequence[str], source_name: str) -> Response:
    """Many records of one source, as a batch on one grid, with their mean noise."""
    outputs = []
    for name, wave in zip(names, received, strict=True):
        with blame(name):
            outputs.append(Record(wave))
    # The strongest record shows best where the pulse lies.
    output = max(outputs, key=lambda record: np.ptp(record.values))
    with blame(source_name):
        drive = _answered_part(source, output)
        duration = max(record.duration for record in (*outputs, drive))
        low, high = _driven_band(drive, duration, HIGHEST_CYCLES_PER_SAMPLE / max(output.step, drive.step))
    step = round_step(min(1 / duration, (high - low) / _FEWEST_FREQUENCIES))
    frequency = step * np.arange(max(np.ceil(low / step - 1e-6), 1), np.floor(high / step + 1e-6) + 1)

    driving, drive_noise = drive.spectrum(frequency), drive.noise(frequency)
    power = np.maximum(np.abs(driving) ** 2 - drive_noise**2, drive_noise**2)
    s21 = np.array([record.spectrum(frequency) for record in outputs]) * driving.conj() / power
    size = frequency.size // 50 + 1
    usual = ndimage.uniform_filter1d(power, size).clip(power.min())
    nearby = np.sqrt(ndimage.uniform_filter1d(mean_power(s21) * power, size).clip(0) / usual)
    # A short source record has few independent samples of noise for a gate to average.
    crowding = np.sqrt(max(output.duration / drive.duration, 1))
    noise = np.hypot(
        np.sqrt(mean_power(np.array([record.noise(frequency) for record in outputs]))), nearby * drive_noise * crowding
    ) / np.sqrt(power)
    # At a null of the source S21 is pulled to zero. Many such points would together outvote the rest of a fit.
    noise[(power < 10 * drive_noise**2) & (power < usual / 20)] *= 100

    found = [notice.about(name) for name, record in zip(names, outputs, strict=True) for notice in record.notices]
    notices = [*found[:_MOST_NOTICES], *(notice.about(source_name) for notice in drive.notices)]
    for code in dict.fromkeys(notice.code for notice in found[_MOST_NOTICES:]):
        others = [
            name
            for name, record in zip(names, outputs, strict=True)
            if any(each.code == code for each in record.notices)
        ]
        notices.append(Notice(code, f"{len(others)} records in all have this fault, from {others[0]} to {others[-1]}."))
    if drive.repeats():
        message = (
            "it holds more than one pulse. Unless the received record holds the response to each of them, the gain is "
            "wrong. Capture one pulse."
        )
        notices.append(Notice("source-repeats", message).about(source_name))
    middle = float(output.time.mean()) - drive.edge_time
    return Response(Spectrum(frequency, s21), noise, middle, 1 / (step * output.duration), tuple(notices))


def _answered_part(source: Waveform, output: Record) -> Record:
    """The source without any late edge, such as a long pulse's end, whose response the received record lacks."""
    drive = Record(source)
    edges = drive.edge_times()
    end = edges[0] + output.time[-1] - output.edge_times()[0]
    if edges[-1] <= end:
        return drive
    kept = source.time <= end
    return Record(Waveform(source.time[kept], source.values[kept]))


def _driven_band(drive: Record, duration: float, highest: float) -> tuple[float, float]:
    count = max(int(highest * duration), _FEWEST_FREQUENCIES)
    if count > MOST_FREQUENCIES:
        raise PowerwaveError(
            f"the signals last {si(duration, 's')}, which takes {count:,} frequencies; the limit is "
            f"{MOST_FREQUENCIES:,}. Cut both records down to one pulse."
        )
    frequency = np.linspace(0, highest, count + 1)[1:]
    span = clear_span(np.abs(drive.spectrum(frequency)), drive.noise(frequency), _SOURCE_ABOVE_NOISE_DB)
    if span is None or span[1] - span[0] < 4:
        raise PowerwaveError("no pulse stands clear of the noise. Check that this is the generator's waveform.")
    return float(frequency[span[0]]) if span[0] else 0.0, float(frequency[span[1]])
