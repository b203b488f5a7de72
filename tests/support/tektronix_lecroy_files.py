"""Tektronix and LeCroy binary files, written from the makers' descriptions. Each reads as GAIN * code + OFFSET."""

import struct

import numpy as np

GAIN, OFFSET, START, STEP = 2.0**-10, 0.25, -(2.0**-27), 2.0**-32
_SHORT_FORMS = {
    "BYT_NR": "BYT_N", "ENCDG": "ENC", "BN_FMT": "BN_F", "BYT_OR": "BYT_O", "WFID": "WFI", "NR_PT": "NR_P",
    "PT_FMT": "PT_F", "PT_ORDER": "PT_OR", "XUNIT": "XUN", "XINCR": "XIN", "XZERO": "XZE", "PT_OFF": "PT_O",
    "YUNIT": "YUN", "YMULT": "YMU", "YOFF": "YOF", "YZERO": "YZE",
}  # fmt: skip


def block(data):
    return b"#9%09d" % len(data) + data


def isf(codes, dtype=">i2", short=False, text=False, **changes):
    dtype = np.dtype(dtype)
    settings = {
        "BYT_NR": dtype.itemsize,
        "ENCDG": "ASCII" if text else "BINARY",
        "BN_FMT": {"i": "RI", "u": "RP", "f": "FP"}[dtype.kind],
        "BYT_OR": "MSB" if dtype.str[0] == ">" else "LSB",
        "WFID": '"Ch1, DC coupling; Sample mode"',
        "NR_PT": len(codes),
        "PT_FMT": "Y",
        "XUNIT": '"s"',
        "XINCR": STEP,
        "XZERO": START + 5 * STEP,
        "PT_OFF": 5,
        "PT_ORDER": "LINEAR",
        "YUNIT": '"V"',
        "YMULT": GAIN,
        "YOFF": 8,
        "YZERO": OFFSET + 8 * GAIN,
    } | changes
    preamble = ";".join(f"{_SHORT_FORMS[key] if short else key} {value}" for key, value in settings.items())
    head = f":WFMP:{preamble};:CURV " if short else f":WFMOUTPRE:{preamble};:CURVE "
    return head.encode() + (",".join(map(str, codes)).encode() if text else block(np.asarray(codes, dtype).tobytes()))


def wfm(frames, version=3, order="<", kind="i2", lags=None, summary=0, storage=0, content=2):
    """The header is built field by field, so that its places are independent of the reader's."""
    dtype, lags = np.dtype(order + kind), lags or [0.0] * len(frames)

    def pack(layout, *values):
        return struct.pack(order + layout, *values)

    def dimension(scale, offset, unit, particular):
        user_view = bytes(8 + 20 + 8 + (8 if version == 3 else 4) + 16)
        return pack("ddI20s4d", scale, offset, 0, unit, 0, 0, 0, 0) + particular + user_view

    form = ["i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1"].index(kind)
    charge, size = 16 * dtype.itemsize, len(frames[0]) * dtype.itemsize
    triggers = [pack("Iddi", 0, lag, 0.5, 1_600_000_000) for lag in lags]
    curve = pack("IiH5I", 0, 0, 0, 0, charge, charge + size, 2 * charge + size, 2 * charge + size)
    header = pack("iIQQiiIIIiQIIII", len(frames) > 1, 1, 0, 0, 0, 0, 1, 1, 1, content, 0, 1, 1, 1, len(frames))
    header += pack("I", len(frames)) + (pack("H", summary) if version > 1 else b"") + pack("iQ", 0, 0)
    header += 2 * dimension(GAIN, OFFSET, b"V", pack("ii20x", form, storage))
    header += 2 * dimension(STEP, START, b"s", pack("I", 1)) + bytes(24)
    header += triggers[0] + curve + b"".join(triggers[1:]) + curve * (len(frames) - 1)
    padding = np.full(16, 99, dtype).tobytes()
    data = b"".join(padding + np.asarray(frame, dtype).tobytes() + padding for frame in frames) + bytes(8)
    mark = (b"\x0f\x0f" if order == "<" else b"\xf0\xf0") + b":WFM#%03d" % version
    sizes = pack("BiBi", 9, 63 + len(header) + len(data), dtype.itemsize, 78 + len(header))
    return mark + sizes + pack("20x32sIH", b"horn", len(frames) - 1, len(header)) + header + data


def trc(segments, template="2_3", order="<", kind="i2", starts=None, units=(b"V", b"S"), valid=None, floor=None):
    def pack(layout, *values):
        return struct.pack(order + layout, *values)

    dtype, early, note = np.dtype(order + kind), template == "1_0", b"a user's note "
    data, second = np.asarray(segments, dtype).tobytes(), b"" if floor is None else np.asarray(floor, dtype).tobytes()
    points, record_type = len(data) // dtype.itemsize, 0 if floor is None else 6
    triggers = b"".join(pack("dd", index * 1e-3, start) for index, start in enumerate(starts or []))
    first, last = valid or (0, points - 1)
    head = pack("16s16shh", b"WAVEDESC", f"LECROY_{template}".encode(), dtype.itemsize - 1, order == "<")
    identity, stamp = pack("16si16s", b"LECROYWP7", 4321, b""), pack("d4Bhh", 7.5, 6, 5, 4, 3, 2021, 0)
    axes = pack("fdd48s48s", STEP, START, START, *units)
    if early:
        head += pack("5i", 320, len(note), len(triggers), len(data), len(second)) + identity
        head += pack("7iffhhh", points, points, first, last, len(segments), 1, 1, GAIN, -OFFSET, 0, 0, 8) + axes
        head += stamp + pack("f4hf14xh22x", 0, record_type, 0, 0, 0, 1, 2)
    else:
        head += pack("10i", 346, len(note), 0, len(triggers), 0, 0, len(data), len(second), 0, 0) + identity
        head += pack("4x9i4x", points, points, first, last, 0, 1, 0, len(segments), 1)
        head += pack("4fhh", GAIN, -OFFSET, 0, 0, 8, 1) + axes + bytes(4)
        head += stamp + pack("f6hf12xh", 0, record_type, 0, 0, 0, 0, 0, 1, 1)
    return head + note + triggers + data + second


def write_large_record(path, samples=10_000_000):
    """A 16-bit LeCroy record, for the benchmark."""
    period = np.round(20_000 * np.sin(np.arange(1000) * 2 * np.pi / 1000)).astype("i2")
    path.write_bytes(block(trc(np.resize(period, (1, samples)))))
    return path
