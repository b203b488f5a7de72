"""Writers of Keysight's, Rigol's and Rohde & Schwarz's oscilloscope files, from their documented layouts."""

import io
import struct

import h5py
import numpy as np


def bin_waveform(buffers, label="1", kind=1, origin=-2e-9, step=1e-10, units=(2, 1), segment=0, wide=False, size=140):
    """`buffers` maps a buffer type to its samples."""
    points = len(next(iter(buffers.values())))
    fields = (size, kind, len(buffers), points, 1, 1e-8, origin, step, origin, *units)
    texts = (b"1 JAN 2024", b"10:00:00", b"DSOX9:MY123", label.encode())
    out = struct.pack("<5If3d2I16s16s24s16sdI", *fields, *texts, 0.25 * segment, segment)[:size]
    for buffer_type, samples in buffers.items():
        data = np.asarray(samples, "u1" if buffer_type >= 5 else "<f4")
        out += struct.pack("<IHHQ" if wide else "<IHHI", 16 if wide else 12, buffer_type, data.itemsize, data.nbytes)
        out += data.tobytes()
    return out


def bin_file(waveforms, cookie=b"AG10", wide=False):
    body = b"".join(waveforms)
    return struct.pack("<4sQI" if wide else "<4sII", cookie, len(body) + 12 + 4 * wide, len(waveforms)) + body


def h5_file(records, origins=None, edit=None, storage=None, **settings):
    """One channel, with a segment for each of several `records`. `edit` may change its group."""
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        file["FileType/KeysightH5FileType"] = np.bytes_("Keysight Waveform")
        frame = [("Model", "S12"), ("Serial", "S12"), ("Date", "S22")]
        file["Frame/TheFrame"] = np.array((b"MXR058A", b"MY123", b"1-Jan-2024"), frame)
        group = file.create_group("Waveforms/Channel 2")
        group.attrs.update(XInc=1e-10, XOrg=-2e-9, YInc=1e-4, YOrg=0.5, NumPoints=len(records[0]), Count=1)
        group.attrs.update({"XUnits": np.bytes_("Second"), "YUnits": np.bytes_("Volt"), **settings})
        for index, samples in enumerate(records):
            name = f"Channel 2 Seg{index + 1}Data" if len(records) > 1 else "Channel 2Data"
            dataset = group.create_dataset(name, data=samples, **storage or {})
            dataset.attrs["SegmentedXOrg"] = origins[index] if origins else 0.0
        if edit:
            edit(group)
    return stream.getvalue()


def rto_settings(length, **changes):
    return {
        "SourceType": "SOURCE",
        "TraceType": "NORMAL",
        "BaseUnit": "V",
        "XStart": -2e-9,
        "SignalRecordLength": length,
        "HardwareXStart": -2e-9,
        "SignalHardwareRecordLength": length,
        "InterleavedTraceCount": 1,
        "NofQuantisationLevels": 253,
        "SignalResolution": 1e-10,
        "LeadingSettlingSamples": 0,
        "VerticalPosition": 1,
        "VerticalScale": 0.253,
        "VerticalOffset": 0.5,
        "Source": "CH2_TR1",
        "VerticalDivisionCount": 10,
        "FirmwareVersion": "4.80.1.0",
        "SignalFormat": "FLOAT",
        "NumberOfAcquisitions": 1,
        "TimestampState": "OFF",
    } | changes


def rto_xml(settings):
    prefixes = {
        "Source": "eRS_SIGNAL_SOURCE_",
        "Unit": "eRS_UNIT_LEVEL_",
        "State": "eRS_ONOFF_",
        "Export": "eRS_ONOFF_",
    }
    lines = ['<?xml version="1.0"?>', "<Database>", '<Group Name="ReferenceCurveAttributes">']
    for key, value in settings.items():
        prefix = next((prefix for ending, prefix in prefixes.items() if key.endswith(ending)), "")
        named = {f"I_{i}": each for i, each in enumerate(value)} if isinstance(value, list) else {"Value": value}
        attributes = " ".join(f'{name}="{prefix}{each}"' for name, each in named.items())
        lines.append(f'<Prop Name="{key}" {attributes} UserValue="7"/>')
    return "\n".join([*lines, "</Group>", "</Database>"]).encode()


def rto_text(settings):
    rows = [[key, *([len(value), *value] if isinstance(value, list) else [value])] for key, value in settings.items()]
    return "CPgReferenceCurveAttributes:" + "".join(":".join(map(str, row)) + ":\r\n" for row in rows)


def rto_samples(code, acquisitions, stamped=False):
    stamp = struct.pack("<d", -0.125) * stamped
    return struct.pack("<II", code, len(acquisitions[0])) + b"".join(stamp + each.tobytes() for each in acquisitions)
