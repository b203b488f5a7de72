"""The header file of an RTO, RTE or RTP export, which is XML in NAME.bin and lines of text in NAME.csv."""

import re
from dataclasses import dataclass

from gasm.errors import PowerwaveError
from powerwave.readers.binary import damaged
from powerwave.readers.oscilloscopes.sample_rows import number

# Patterns, and no XML parser, so that entities are never expanded.
_PROPERTY = re.compile(r"<Prop(\s[^<>]*)>")
_ATTRIBUTE = re.compile(r'\s(\w+)="([^"]*)"')
_CHANNEL = re.compile(r"(?i)ch?(\d)(?:_tr|wfm|w)(\d)")
_ENUMERATION = re.compile(r"^eRS_(SIGNAL_SOURCE_TYPE_|SIGNAL_SOURCE_|SIGNAL_FORMAT_|ONOFF_|UNIT_LEVEL_|UNIT_)?")


@dataclass(frozen=True)
class Channel:
    """`index` is its place in the lists of a multichannel export, or None."""

    name: str
    unit: str
    index: int | None


@dataclass(frozen=True)
class Header:
    settings: dict[str, list[str]]

    def text(self, key: str, index: int | None = None) -> str:
        """A setting, or with an index its value for that channel of a multichannel export; or nothing."""
        values = self.settings.get((key if index is None else f"MultiChannel{key}").casefold(), [])
        return values[index or 0] if (index or 0) < len(values) else ""

    def number(self, key: str, index: int | None = None, default: float | None = None) -> float:
        text = self.text(key, index)
        return default if not text and default is not None else number(text, key)

    def count(self, key: str, default: int | None = None) -> int:
        value = self.number(key, default=default)
        if value < 0 or value % 1:
            raise damaged(f"its header gives {key} as {value:g}")
        return int(value)

    def is_on(self, key: str, index: int | None = None) -> bool:
        return self.text(key, index).casefold() == "on"

    def says(self, key: str, *words: str) -> bool:
        return any(word in self.text(key).casefold() for word in words)

    def channels(self) -> list[Channel]:
        states = range(len(self.settings.get("multichannelexportstate", [])))
        exported = [index for index in states if self.is_on("MultiChannelExport") and self.is_on("ExportState", index)]
        if not exported:
            # Samples are in the base unit, but a spectrum's are saved as shown.
            unit = self.text("ViewUnit" if self.is_spectrum() else "BaseUnit")
            return [Channel(_name(self.text("Source")) or "waveform", unit, None)]
        return [
            Channel(_name(self.text("Source", index)) or f"CH{index + 1}", self.text("ViewUnit", index), index)
            for index in exported
        ]

    def is_spectrum(self) -> bool:
        return self.says("SourceType", "spectrum") or self.says("XAxisTDRDomain", "freq")

    def metadata(self) -> dict[str, str]:
        found = {
            "firmware": self.text("FirmwareVersion"),
            "date": self.text("Timestamp"),
            "decimation": self.text("DecimationMode").removeprefix("DECIMATION_MODE_").casefold(),
            "trace type": self.text("TraceType").removeprefix("TRACE_TYPE_").casefold(),
        }
        return {key: text for key, text in found.items() if text}


def is_xml_header(start: bytes) -> bool:
    return b"<Database" in start and b"ReferenceCurveAttributes" in start


def is_text_header(head: str) -> bool:
    return all(re.search(rf'(?im)^[ "]*{key}:', head) for key in ("XStart", "SignalRecordLength"))


def parse_xml(raw: bytes) -> Header:
    text = raw.decode("latin-1")
    if "</Database>" not in text:
        raise PowerwaveError("the header file breaks off, so it is cut short. Save or copy it again.")
    settings: dict[str, list[str]] = {}
    for match in _PROPERTY.finditer(text):
        attributes = dict(_ATTRIBUTE.findall(match[1]))
        values = [value for key, value in attributes.items() if key == "Value" or key.startswith("I_")]
        settings.setdefault(attributes.get("Name", "").casefold(), [_ENUMERATION.sub("", value) for value in values])
    return Header(settings)


def parse_text(text: str) -> Header:
    settings = {}
    for line in text.split("\n"):
        line = line.strip(' \t",;').removeprefix("CPgReferenceCurveAttributes:")
        key, _, rest = line.partition(":")
        key, rest = key.casefold(), rest.removesuffix(":")
        # A list begins with its length.
        listed = key.startswith("multichannel") and key != "multichannelexport"
        settings[key] = rest.split(":")[1:] if listed else [rest]
    header = Header(settings)
    # Every line ends with a colon.
    if not header.text("SignalFormat") and not text.rstrip().endswith(":"):
        raise PowerwaveError("the header file breaks off, so it is cut short. Save or copy it again.")
    return header


def _name(source: str) -> str:
    """CH1 for what the two kinds of header call CH1_TR1 and Ch1Wfm1."""
    if match := _CHANNEL.fullmatch(source):
        return f"CH{match[1]}" + ("" if match[2] == "1" else f" Wfm{match[2]}")
    return "" if source.casefold() == "none" else source
