"""A first range file for a folder of captures. What they can't tell is left for the user to fill in."""

import difflib
import json
import re
from itertools import combinations
from pathlib import Path

from gasm.errors import PowerwaveError
from powerwave.range_values import BLANK
from powerwave.storage import is_saved_antenna
from powerwave.survey import Found, file_names, survey

_EXAMPLES = {
    "time_unit": 'of the first column, such as "ns"',
    "columns": 'what each holds, such as ["azimuth_deg", "frequency_hz", "s21_db", "s21_deg"]',
}
_SOURCE = re.compile(
    r"(?i)source|src|input|pulser|(?<![a-z])pulse(?![a-z])|generator|thru|through|direct|(?<![a-z])ref(?!l)"
)
_BACKGROUND = re.compile(r"(?i)background|empty|(?<![a-z])bg(?![a-z])")


def draft(folder: Path) -> tuple[str, list[str]]:
    """The range file's text, and why any files were left out of it."""
    names = file_names(folder)
    found, left_out = survey(folder, [name for name in names if not is_saved_antenna(Path(name))])
    measured = [each for each in found if each.kind in ("waveform", "sweep", "magnitude")]
    helpers = {
        key: [each for each in measured if not each.fields and hint.search(each.series.template)]
        for key, hint in (("source", _SOURCE), ("background", _BACKGROUND))
    }
    links = [each for each in measured if all(each not in chosen for chosen in helpers.values())] or measured
    if not links:
        reasons = "".join(f" {reason}" for reason in left_out[:3])
        raise PowerwaveError(
            f"{folder}: it holds no waveform or sweep that could be a link. Name the captures' folder.{reasons}"
        )
    known = [name for name in names if is_saved_antenna(Path(name))] + [
        each.series.template for each in found if each.kind == "known"
    ]
    ends = _triangle_ends([each.series.template for each in links])
    lines = [f'# A draft. Replace every "{BLANK}", and check the rest against your notes.']
    lines += (
        [_blank("frequency", 'of the scans, such as "10 GHz"')]
        if any(each.lacks == "frequency" for each in found)
        else []
    )
    lines += _terminations(links, [each.series.template for each in found if each.kind == "reflection"])
    lines += _antennas(ends, known, [each.series.template for each in found if each.kind == "reflection"])
    for index, link in enumerate(links):
        lines += ["", "[[link]]", *_ends(ends[index] if ends else None, bool(known))]
        if "termination" in link.fields:
            third = {name for pair in ends for name in pair}.difference(ends[index] if ends else ())
            lines.append(
                f"reflector = {_quoted(third.pop())}"
                if len(third) == 1
                else _blank("reflector", "the antenna that was terminated")
            )
        lines += _link(link, found, helpers)
    left_out += [f"{each.series.template}: it is no waveform or S-parameter." for each in found if each.kind == "other"]
    return "\n".join([*lines, ""]), left_out


def _triangle_ends(templates: list[str]) -> list[tuple[str, str]]:
    """Each link's antennas, if the names pair them up as ab, ac, bc or as horn_dish, horn_vee, dish_vee."""
    for pattern in (r"([^\W_]+)[_-](?:(?:to|vs)[_-])?([^\W_]+)", r"([^\W_])([^\W_])(?![^\W_])"):
        ends = [(match[1], match[2]) for template in templates if (match := re.match(pattern, template))]
        pairs, names = set(map(frozenset, ends)), {name for pair in ends for name in pair}
        if len(ends) == len(templates) and any(
            set(map(frozenset, combinations(trio, 2))) <= pairs for trio in combinations(names, 3)
        ):
            return ends
    return []


def _terminations(links: list[Found], reflections: list[str]) -> list[str]:
    lines = []
    for name in dict.fromkeys(name for link in links for name in link.series.terminations):
        own = [file for file in reflections if Path(file).stem.casefold() == name]
        lines.append(
            f"{name} = {_quoted(own[0])}" if own else _blank(name, 'a one-port file, "short", "open" or "50 ohm"')
        )
    return ["", "[terminations]", *lines] if lines else []


def _antennas(ends: list[tuple[str, str]], known: list[str], reflections: list[str]) -> list[str]:
    lines = []
    for name in dict.fromkeys(name for pair in ends for name in pair) or ["aut"]:
        own = [file for file in reflections if Path(file).stem.casefold() == name.casefold()]
        lines += ["", f"[antenna.{_quoted(name)}]"]
        lines += (
            [f"reflection = {_quoted(own[0])}"]
            if own
            else [f"# reflection = {_quoted(file)}" for file in reflections[:4] if not ends]
        )
    if known:
        lines += [
            "",
            "[antenna.reference]",
            *(f"{'# ' * (index > 0)}known = {_quoted(file)}" for index, file in enumerate(known[:4])),
        ]
    return lines


def _ends(pair: tuple[str, str] | None, has_known: bool) -> list[str]:
    if pair:
        return [f"tx = {_quoted(pair[0])}", f"rx = {_quoted(pair[1])}"]
    other = '"reference", the known one' if has_known else "a name with an [antenna.NAME] section of its own"
    return [_blank("tx", f'"aut" for an identical pair; or {other}'), 'rx = "aut"']


def _link(link: Found, found: list[Found], helpers: dict[str, list[Found]]) -> list[str]:
    series, is_pulsed = link.series, link.kind == "waveform"
    lines = [] if "distance" in link.fields else [_blank("distance", 'between the antennas, such as "3 m"')]
    file = _quoted(series.template)
    if link.kind == "magnitude" and (phase := _nearest(link, [each for each in found if each.kind == "phase"])):
        file = f"[{file}, {_quoted(phase.series.template)}]"
    remarks = [f"{len(series.names)} files"] * (len(series.names) > 1) + [
        f"{{{field}}} is a guess" for field in series.guessed
    ]
    lines.append(f"file = {file}" + (f"  # {'; '.join(remarks)}" if remarks else ""))
    lines += [_blank(link.lacks, _EXAMPLES[link.lacks])] if link.lacks in _EXAMPLES else []
    channels = _channels(link)
    lines += [_blank("trace", f"the received channel: {channels}")] if channels else []
    source, background = (
        _nearest(link, [each for each in helpers[key] if each is not link and (each.kind == "waveform") == is_pulsed])
        for key in helpers
    )
    lines += [f"background = {_quoted(background.series.template)}"] if background else []
    if source:
        lines.append(f"source = {_quoted(source.series.template)}")
    elif is_pulsed:
        lines.append(
            _blank("source", "the generator's waveform" + (", which may be this same file" if channels else ""))
        )
    if is_pulsed and (drive := _channels(source or link)):
        lines.append(_blank("source_trace", f"the generator's channel: {drive}"))
    if is_pulsed or source:
        lines.append(_blank("chain_gain", 'attenuators and amplifiers in that capture, such as "-20 dB" or "0 dB"'))
        lines.append(_blank("source_chain_gain", "the same for the source's capture"))
    else:
        lines.append('# chain_gain = "-20 dB"  # anything in the path that wasn\'t calibrated out')
    return lines


def _channels(found: Found) -> str:
    """The names to choose among, if there is a choice."""
    names = list(dict.fromkeys(trace.name for trace in found.capture.traces))
    return "" if len(names) <= 1 or "S21" in names else ", ".join(map(_quoted, names[:8]))


def _nearest(link: Found, others: list[Found]) -> Found | None:
    return max(
        others,
        key=lambda each: difflib.SequenceMatcher(None, link.series.template, each.series.template).ratio(),
        default=None,
    )


def _blank(key: str, remark: str) -> str:
    return f'{key} = "{BLANK}"  # {remark}'


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too, but for the one character that JSON leaves bare."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
