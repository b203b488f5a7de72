"""Instruments' formats that aren't read, each with the export to choose instead."""

import re
from typing import NamedTuple

from gasm.errors import PowerwaveError
from powerwave.readers.capture import Source

_SEARCHED_BYTES = 4096
_ANY_EXPORT = "Save the waveform as CSV, or the sweep as Touchstone"
_TOUCHSTONE = "Recall it on the analyzer, then save the traces as Touchstone (.s2p)"


class _Format(NamedTuple):
    """`mark` matches the start of the file. `suffixes` name it when nothing in it does."""

    name: str
    cure: str
    mark: bytes | None = None
    suffixes: str = ""


_FORMATS = (
    _Format(
        "a Rigol .wfm file",
        "Save the waveform as CSV or, on an MSO5000 or DHO, as .bin",
        rb"[\xa1\xa5]\xa5(?:\x00\x00|\xa4\x01|\x38\x00)|\x01\xff\xff\xff|(?:\x02\x00\x00\x00).{0,200}DHO\d",
    ),
    _Format("an NI TDMS file", "Export the channel as CSV with a time column", rb"TDS[mh].\x00\x00\x00", ".tdms .tdm"),
    _Format("a Yokogawa waveform", "Save it as ASCII (CSV) with time information", rb"%WDF", ".wdf .wvf"),
    _Format("an OWON waveform", "Save it as CSV", rb"SPB[A-Z0-9]{3}.{0,3}\x00"),
    _Format("a screenshot or other picture", _ANY_EXPORT, rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*"),
    _Format("a screenshot or other picture", _ANY_EXPORT, rb"BM.{4}\x00{4}", ".bmp .png .jpg .jpeg .tif .tiff .emf"),
    _Format("a compressed file", "Unpack it first", rb"\x1f\x8b\x08|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY&SY"),
    _Format("a sound file", "Save the waveform as CSV with a time column", rb"RIFF.{4}WAVE"),
    _Format("a PicoScope data or settings file", "In PicoScope, save it as CSV or text", None, ".psdata .pssettings"),
    _Format(
        "a Tektronix session or setup", "Recall it, then save the waveform as .wfm, .isf or CSV", None, ".tss .set"
    ),
    _Format("a LeCroy setup or notebook", "Recall it, then save the waveform as binary (.trc)", None, ".lss .lnb"),
    _Format(
        "a Keysight composite or setup", "Recall it, then save the waveform as .h5, .bin or CSV", None, ".osc .scp"
    ),
    _Format(
        "a .wfm file that isn't Tektronix's, such as Keysight's or Rigol's",
        "Recall it on the oscilloscope, then save the waveform as .bin or CSV",
        None,
        ".wfm .wfmx",
    ),
    _Format("a Keysight analyzer's state or calibration", _TOUCHSTONE, None, ".sta .csa .cst .cal .pcs .csx .state"),
    _Format("a Rohde & Schwarz analyzer's setup", _TOUCHSTONE, None, ".zvx .znx .znxml"),
    _Format("a Rohde & Schwarz reference waveform or setup", "Export the waveform as CSV", None, ".trf .dfl .ref"),
    _Format("an Anritsu analyzer's setup", _TOUCHSTONE, None, ".chx .stx .acd"),
    _Format("a Siglent waveform or recording", "Save it as CSV", None, ".dav .mlg .slg"),
    _Format("a GW Instek waveform", "Save it as Detail CSV", None, ".lsf"),
    _Format("a spreadsheet", "Save the sheet as CSV", None, ".xls .xlsx .xlsm .xlsb .ods .numbers"),
    _Format("a spreadsheet", "Save the sheet as CSV", rb"PK\x03\x04.*(?:xl/|opendocument\.spreadsheet)"),
    _Format("a MATLAB figure", "Save its data as CSV, or as arrays in a .mat file", None, ".fig"),
    _Format(
        "a .bin file in no layout that is read, such as Siglent's or an R&S RTB's",
        "Save the waveform as CSV",
        None,
        ".bin",
    ),
)
# Settings saved as text, known by how they begin.
_TEXT_FORMATS = (
    _Format("a LeCroy setup", "Recall it, then save the waveform as binary (.trc)", rb"' ?XStreamDSO"),
    _Format("a Tektronix setup", "Save the waveform as .wfm, .isf or CSV", rb":[A-Z]{3,}[:A-Z0-9_]* [^\n]*;:?[A-Z]{3}"),
    _Format("an XML file, such as a setup or a spreadsheet", _ANY_EXPORT, rb"<\?xml\b"),
)
_TWO_NUMBERS = re.compile(r'(?m)^[ \t"]*[-+.\d][-+.,\deE]{0,40}[ \t",;|]{1,40}[-+.\d]')


def refuse_unsupported(source: Source) -> None:
    """Raise an error that names the format, if it is one of those."""
    start, suffix = source.raw[:_SEARCHED_BYTES], source.path.suffix.casefold()
    if not source.head:
        found = _marked(_FORMATS, start) or next((each for each in _FORMATS if suffix in each.suffixes.split()), None)
    else:
        found = _marked(_TEXT_FORMATS, source.head.lstrip().encode()[:_SEARCHED_BYTES])
        # Settings may stand above a table, which is then read.
        if found and _TWO_NUMBERS.search(source.text):
            return
    if found:
        raise PowerwaveError(f"this is {found.name}, which powerwave doesn't read. {found.cure}.")


def _marked(formats: tuple[_Format, ...], start: bytes) -> _Format | None:
    return next((each for each in formats if each.mark and re.match(each.mark, start, re.DOTALL)), None)
