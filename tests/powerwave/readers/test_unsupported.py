import pytest

import powerwave as pw

BINARY = bytes(range(64))
TABLE = "time_ns,volts\n" + "".join(f"{n},0.{n}\n" for n in range(40))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a", b"\x01\xff\xff\xff" + BINARY, r"Rigol \.wfm.*as CSV"),
        ("a.wfm", b"\xa5\xa5\x38\x00" + BINARY, r"Rigol \.wfm"),
        ("a.wfm", BINARY, "Keysight's"),
        ("a.csv", b"\x89PNG\r\n\x1a\n" + BINARY, "screenshot"),
        ("a", b"TDSm\x0e\0\0\0" + BINARY, "TDMS"),
        ("a", b"%WDF" + BINARY, "Yokogawa"),
        ("a.csv", b"PK\x03\x04" + BINARY + b"xl/workbook.xml", "spreadsheet.*sheet as CSV"),
        ("SDS1.BIN", BINARY, "Siglent"),
        ("a.psdata", BINARY, "PicoScope"),
        ("a.tss", b"PK\x03\x04" + BINARY, r"Tektronix session.*\.isf"),
        ("a.csa", BINARY, "state or calibration.*Touchstone"),
        ("a.znx", BINARY, "Rohde & Schwarz.*Touchstone"),
        ("a.lss", b"' XStreamDSO ConfigurationVBScript ...\r\nOn Error Resume Next\r\n", r"LeCroy setup.*\.trc"),
        ("a.set", b":SELECT:CH1 1;CH2 0;:ACQUIRE:MODE SAMPLE\n", "Tektronix setup"),
        ("a.scp", b'<?xml version="1.0"?>\n<setup/>\n', "XML file"),
    ],
    ids=range(15),
)
def test_the_format_and_the_export_are_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(pw.PowerwaveError, match=message):
        pw.read(tmp_path / name)


@pytest.mark.parametrize("name", ["a.bin", "a.set", "a.xls", "a.cal"])
@pytest.mark.parametrize("title", ["", "BM horn\n", "RG58 cable\n", "%WDF\n", ":ACQUIRE:MODE SAMPLE;STATE ON\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_a_table_is_read_whatever_its_name_and_title(tmp_path, name, title, encoding):
    (tmp_path / name).write_text(title + TABLE, encoding)
    assert pw.read(tmp_path / name).traces[0].values.size == 40
