"""Which driver an instrument's answer to *IDN? calls for."""

import re

from gasm.errors import PowerwaveError
from powerwave.instruments import analyzers, oscilloscopes

_KEYSIGHT = "KEYSIGHT|AGILENT"
_FAMILIES: tuple[tuple[str, str, type[analyzers.Analyzer] | type[oscilloscopes.Oscilloscope]], ...] = (
    (_KEYSIGHT, r"N52\d\d|E83[56]\d|E880\d|N338\d|E5080", analyzers.KeysightPNA),
    (_KEYSIGHT, r"N99\d\d", analyzers.KeysightFieldFox),
    ("ROHDE", r"ZN[AB]|ZV[AB]", analyzers.RohdeSchwarz),
    ("CMT|COPPER", r"C\d{4}", analyzers.CopperMountain),
    ("TEKTRONIX", r"TDS(?!8\d{3})|TBS|TPS|DPO|MSO|MDO|LPD|DSA7", oscilloscopes.Tektronix),
    (_KEYSIGHT, r"(DSO|MSO|EDU)(X[1-6]|[567])\d{3}|HD3", oscilloscopes.InfiniiVision),
    (_KEYSIGHT, r"(DSO|MSO|DSA)([SVZ]|X?9|8)|[UME]XR", oscilloscopes.Infiniium),
    ("LECROY", r"(?!T3)", oscilloscopes.LeCroy),
)


def family_of(identity: str) -> type[analyzers.Analyzer] | type[oscilloscopes.Oscilloscope]:
    maker, model, *_ = [*re.sub(r"[\s-]", "", identity).upper().split(","), ""]
    for makers, models, family in _FAMILIES:
        if re.search(makers, maker) and re.match(models, model):
            return family
    raise PowerwaveError(
        f"it is {identity[:100]!r}, which has no driver here. There are drivers for PNA, FieldFox, ZNA, ZVA and Cobalt "
        "analyzers, and for Tektronix, Keysight and LeCroy oscilloscopes. Save Touchstone or waveform files on the "
        "instrument, and draft their range file with `powerwave init FOLDER`."
    )
