"""What an analyzer's comment lines say of it and its settings."""

import re
from collections.abc import Iterable

from powerwave.readers.analyzers.blocks import bare

_MAKERS = r"Keysight|Agilent|Hewlett|Rohde|Anritsu|Copper Mountain|CMT|Siglent"
_IDENTITY = re.compile(rf"(?i)((?:{_MAKERS})[^,;]*)[,;] *([^,;]+)[,;] *([^,;]+)[,;] *([^;]+)")
_MODEL_AND_FIRMWARE = re.compile(rf"(?i)((?:{_MAKERS}).*?)(?:: | - Version )([A-Z.]*\d[\d.]+)(?:.* SN: (\S+))?")
_KEYS = {
    "instrument": r"model|machine module",
    "serial": r"serial",
    "firmware": r"firmware_version",
    "date": r"date|timestamp|created(?=:)",
    "correction": r"correction\d?",
    "IF bandwidth": r"ifbw|if\.bandwidth",
}
_SETTINGS = {key: re.compile(rf"(?i)(?:{words})[:,;\s]+(.+)") for key, words in _KEYS.items()}
_DATE = re.compile(r"\d{1,2}/\d{1,2}/\d{4}[ .]+\d+:\d+.*")
_CALIBRATION = re.compile(r"S\d\d:[\w/]+\([^()]*\)")


def metadata_of(lines: Iterable[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for line in (bare(line[:300]).lstrip("!# \t") for line in lines):
        facts = {key: match[1] for key, pattern in _SETTINGS.items() if (match := pattern.fullmatch(line))}
        if match := _IDENTITY.fullmatch(line):
            facts = {"instrument": f"{match[1]} {match[2]}", "serial": match[3], "firmware": match[4]}
        elif match := _MODEL_AND_FIRMWARE.fullmatch(line):
            facts = {"instrument": match[1], "firmware": match[2]} | ({"serial": match[3]} if match[3] else {})
        elif _DATE.fullmatch(line):
            facts = {"date": line}
        elif line == "CORRECTED.DATA":
            facts = {"correction": "on"}
        elif states := _CALIBRATION.findall(line):
            facts = {"correction": " ".join(states)}
        found |= {key: value for key, value in facts.items() if key not in found}
    return found
