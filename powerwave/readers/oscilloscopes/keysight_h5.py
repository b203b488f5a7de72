"""Infiniium's HDF5 waveforms. Links and storage that lead to other files are never followed."""

import io
import math
import re
from typing import Any

import numpy as np

from gasm.errors import PowerwaveError
from powerwave.readers.binary import damaged, scaled_trace, text_field
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.readers.hdf5 import check_heaps
from powerwave.readers.oscilloscopes.channels import axis_in, channel, in_segments

_SEARCHED_BYTES = 1 << 16
_MOST_SAMPLES = 250_000_000
# Noise keeps a real record from packing well; a short one may unpack as far as it likes.
_MOST_PACKING, _FREE_BYTES = 30, 4_000_000
_DEFLATE_SHUFFLE_CHECKSUM = {1, 2, 3}
_SEGMENT = re.compile(r"Seg(\d{1,9})Data$")
_DIGITAL = re.compile(r"(?i)digital|pod|bus|d\d+$")
_PEAK_DETECT = (2, 10)
# The top code of an 8-bit converter, in a 16-bit word.
_WORD_LIMITS = (-127 * 256, 127 * 256)


def recognizes(source: Source) -> bool:
    start = source.raw[:_SEARCHED_BYTES]
    return start.startswith(b"\x89HDF") and (b"KeysightH5FileType" in start or b"AgilentH5FileType" in start)


def read(source: Source) -> Capture:
    import h5py

    check_heaps(source.raw)
    try:
        with h5py.File(io.BytesIO(source.raw), "r") as file:
            records = _records(file)
            _check_storage([dataset for _, _, dataset in records], len(source.raw))
            traces = in_segments([_trace(*record) for record in records])
            return Capture(source.path, "Keysight .h5", traces, metadata=_metadata(file, records[0][1]))
    except PowerwaveError:
        raise
    except (OSError, ValueError, TypeError, KeyError, RuntimeError, OverflowError):
        raise PowerwaveError("its HDF5 structure is cut short or damaged. Save or copy it again.") from None


def _member(group: Any, name: str, kind: type) -> Any:
    """The group's own member of that kind, or None."""
    import h5py

    if group is None or not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return None
    return member if isinstance(member := group[name], kind) else None


def _records(file: Any) -> list[tuple[str, dict[str, Any], Any]]:
    """Each record's channel name, that channel's settings, and its dataset."""
    import h5py

    waveforms, records = _member(file, "Waveforms", h5py.Group), []
    if waveforms is None:
        raise PowerwaveError("it holds no waveforms of its own. Save the channel as a waveform, in .h5 or .bin.")
    for name in waveforms:
        if _DIGITAL.match(name) or (group := _member(waveforms, name, h5py.Group)) is None:
            continue
        settings = _attributes(group)
        labels = sorted((label for label in group if label.endswith("Data")), key=_segment_number)
        datasets = [_member(group, label, h5py.Dataset) for label in labels]
        if any(dataset is None for dataset in datasets):
            raise _elsewhere()
        if len(datasets) < settings.get("NumSegments", 0) and len(datasets) != 1:
            raise damaged(f"{name!r} claims {settings['NumSegments']} segments but holds {len(datasets)}")
        records += [(name, settings, dataset) for dataset in datasets]
    return records


def _segment_number(label: str) -> int:
    return int(match[1]) if (match := _SEGMENT.search(label)) else 0


def _attributes(holder: Any) -> dict[str, Any]:
    """Those that are a single number or text."""
    import h5py

    found = {}
    for name in holder.attrs:
        stored = holder.attrs.get_id(name)
        if stored.shape in ((), (1,)) and (stored.dtype.kind in "iuf" or h5py.check_string_dtype(stored.dtype)):
            value = np.asarray(holder.attrs[name]).item()
            found[name] = text_field(value) if isinstance(value, bytes) else value
    return found


def _elsewhere() -> PowerwaveError:
    return PowerwaveError("its samples are links to another place, which are never followed. Save the waveform itself.")


def _check_storage(datasets: list[Any], file_size: int) -> None:
    unpacked = 0
    for dataset in datasets:
        if dataset.external or dataset.is_virtual:
            raise _elsewhere()
        if dataset.ndim != 1 or dataset.dtype.kind not in "iuf":
            raise PowerwaveError(f"{dataset.name} isn't a row of samples. Save the waveform, not its color grade.")
        storage = dataset.id.get_create_plist()
        filters = {storage.get_filter(index)[0] for index in range(storage.get_nfilters())}
        if not filters <= _DEFLATE_SHUFFLE_CHECKSUM:
            raise PowerwaveError("its samples are compressed by a plug-in. Save them uncompressed, or with gzip.")
        if filters and dataset.chunks:
            whole = dataset.id.get_num_chunks() >= math.ceil(dataset.size / dataset.chunks[0])
        else:
            whole = dataset.nbytes <= min(dataset.id.get_storage_size(), file_size)
        if not whole:
            raise damaged(f"{dataset.name} claims {dataset.size:,} samples but holds fewer")
        unpacked += max(dataset.size, *dataset.chunks or (0,)) * dataset.dtype.itemsize
    samples = sum(dataset.size for dataset in datasets)
    if samples > _MOST_SAMPLES or unpacked > _FREE_BYTES + _MOST_PACKING * file_size:
        raise PowerwaveError(
            f"its {file_size:,} bytes unpack to {unpacked:,}, which is past the limit. Save less of it, uncompressed."
        )


def _trace(name: str, settings: dict[str, Any], dataset: Any) -> Trace:
    integers = dataset.dtype.kind != "f"
    if missing := [key for key in ("XInc", "XOrg", *["YInc", "YOrg"] * integers) if key not in settings]:
        raise damaged(f"{name!r} has no {missing[0]}")
    if dataset.size < settings.get("NumPoints", 0):
        raise damaged(f"{name!r} claims {settings['NumPoints']:,} samples but holds {dataset.size:,}")
    start, step = float(settings["XOrg"]), float(settings["XInc"])
    if _SEGMENT.search(dataset.name):
        # Zero means that the segment has no origin of its own.
        start = float(_attributes(dataset).get("SegmentedXOrg") or start)
    x_unit, y_unit = (re.sub("(?i)^unknown$", "", str(settings.get(key, ""))) for key in ("XUnits", "YUnits"))
    envelope = settings.get("WaveformType") in _PEAK_DETECT and settings.get("Count", 1) <= 1
    if not integers:
        axis = axis_in(x_unit, start, step, dataset.size)
        return channel(name, axis, dataset.astype(float)[()], x_unit, y_unit, envelope)
    return scaled_trace(
        name,
        dataset[()],
        start=start,
        step=step,
        gain=float(settings["YInc"]),
        offset=float(settings["YOrg"]),
        x_unit=x_unit,
        y_unit=y_unit,
        limits=_WORD_LIMITS if dataset.dtype == np.int16 else None,
        envelope=envelope,
    )


def _metadata(file: Any, settings: dict[str, Any]) -> dict[str, str]:
    import h5py

    metadata = {}
    frame = _member(_member(file, "Frame", h5py.Group), "TheFrame", h5py.Dataset)
    plain = frame is not None and frame.shape in ((), (1,)) and not (frame.external or frame.is_virtual)
    if plain and frame.dtype.names and not frame.dtype.hasobject and frame.nbytes < _SEARCHED_BYTES:
        fields = np.asarray(frame[()]).ravel()[0]
        for key, name in (("instrument", "Model"), ("serial", "Serial"), ("date", "Date")):
            if name in frame.dtype.names and isinstance(fields[name], bytes):
                metadata[key] = text_field(fields[name])
    if settings.get("MaxBandwidth"):
        metadata["bandwidth"] = f"{settings['MaxBandwidth']:g} Hz"
    if settings.get("Count", 1) > 1:
        metadata["averages"] = str(settings["Count"])
    return metadata
