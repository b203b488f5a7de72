"""Loopback oscilloscopes. `scene` maps channels to volts, which show only after a whole new average."""

import re
import struct

import numpy as np
from scpi_server import Instrument, block

from models import friis, gaussian_spectrum, horn, samples

START, STEP, POINTS = -1.2345678e-9, 12.5e-12, 3000
# Each channel's volts at the top of the converter's range.
RANGES = {1: 0.03, 2: 1.25}


def pulses(factor=1.0):
    def received(f):
        return factor * gaussian_spectrum(f) * friis(f, horn(f), horn(f), 3)

    return {1: samples(received, START, STEP, POINTS)[1], 2: samples(gaussian_spectrum, START, STEP, POINTS)[1]}


class Oscilloscope(Instrument):
    def __init__(self, identity, settings, actions):
        self.scene, self.held = pulses(), {channel: np.zeros(POINTS) for channel in RANGES}
        super().__init__(identity, settings, actions)

    def hold(self, share=1.0):
        self.held = {channel: share * volts for channel, volts in self.scene.items()}

    def codes(self, channel):
        return np.round(self.held[channel] / self.gain(channel)).clip(-32768, 32767)

    def gain(self, channel):
        return RANGES[channel] / 32768


class Tektronix(Oscilloscope):
    def __init__(self):
        settings = {
            "HEADer": "1|0",
            "DATa:SOUrce": "CH2|CH1",
            "DATa:ENCdg": "ASCIi|RIBinary|SRIbinary",
            "DATa:WIDth": "1|2",
            "DATa:STARt": "10",
            "DATa:STOP": "500",
            "HORizontal:RECOrdlength": str(POINTS),
            "ACQuire:MODe": "AVErage|SAMple|ENVelope",
            "ACQuire:NUMAVg": "4",
            "ACQuire:STATE": "1|0",
            "ACQuire:STOPAfter": "RUNSTop|SEQuence",
            "CH#:SCAle": "0.1",
            "CH#:POSition": "0.0",
            "CH#:COUPling": "DC",
        }
        actions = {
            "SELect:CH#?": lambda _, channel: int(channel in RANGES),
            "ACQuire:STATE": self.set_state,
            "ALLEv?": self.next_error,
            "WFMOutpre:NR_Pt?": lambda _: self.window().size,
            "WFMOutpre:XINcr?": lambda _: STEP,
            "WFMOutpre:XZEro?": lambda _: START + 100 * STEP,
            "WFMOutpre:PT_Off?": lambda _: 100,
            "WFMOutpre:YMUlt?": lambda _: self.gain(self.source()),
            "WFMOutpre:YOFf?": lambda _: 256,
            "WFMOutpre:YZEro?": lambda _: 256 * self.gain(self.source()),
            "CURVe?": self.curve,
        }
        super().__init__("TEKTRONIX,MSO64,C000001,CF:91.1CT FV:1.44.3", settings, actions)

    def headed(self, header, reply):
        plain = self.settings["HEADer"] == "0" or header.startswith("*")
        return reply if plain else f":{header.upper().removesuffix('?')} {reply}"

    def source(self):
        return int(self.settings["DATa:SOUrce"][-1])

    def window(self):
        return self.codes(self.source())[int(self.settings["DATa:STARt"]) - 1 : int(self.settings["DATa:STOP"])]

    def set_state(self, state):
        if state == "1" and self.settings["ACQuire:STOPAfter"] == "SEQ":
            self.hold()
            state = "0"
        self.settings["ACQuire:STATE"] = state

    def curve(self, _):
        order, width = {"RIB": ">", "SRI": "<"}[self.settings["DATa:ENCdg"]], int(self.settings["DATa:WIDth"])
        return block((self.window() // 256 ** (2 - width)).astype(f"{order}i{width}").tobytes())


class Keysight(Oscilloscope):
    def __init__(self, identity, settings, actions):
        shared = {
            "WAVeform:SOURce": "CHANnel2|CHANnel1",
            "WAVeform:FORMat": "BYTE|WORD|ASCii",
            "WAVeform:BYTeorder": "LSBFirst|MSBFirst",
            "ACQuire:COMPlete": "90",
            "CHANnel#:SCALe": "+1.0E-01",
            "CHANnel#:OFFSet": "+0.0E+00",
            "RSTate": "RUN|STOP",
        }
        common = {
            "SYSTem:ERRor?": self.next_error,
            "CHANnel#:DISPlay?": lambda _, channel: int(channel in RANGES),
            "RUN": lambda _: self.settings.update(RSTate="RUN"),
            "STOP": lambda _: self.settings.update(RSTate="STOP"),
            "DIGitize": self.digitize,
            "WAVeform:PREamble?": self.preamble,
            "WAVeform:DATA?": self.data,
        }
        super().__init__(identity, shared | settings, common | actions)

    def digitize(self, _):
        self.hold(int(self.settings["ACQuire:COMPlete"]) / 100)
        self.settings["RSTate"] = "STOP"

    def source(self):
        return int(self.settings["WAVeform:SOURce"][-1])

    def preamble(self, _):
        return f"1,2,{self.words_sent().size},4,{STEP},{START},0,{self.gain(self.source())},0,{self.middle()}"

    def data(self, _):
        order = ">" if self.settings["WAVeform:BYTeorder"] == "MSBF" else "<"
        size = 2 if self.settings["WAVeform:FORMat"] == "WORD" else 1
        return block(self.words_sent().astype(int).astype(f"{order}u{size}").tobytes())


class InfiniiVision(Keysight):
    def __init__(self):
        settings = {
            "ACQuire:TYPE": "AVERage|NORMal|PEAK",
            "ACQuire:MODE": "RTIMe|SEGMented",
            "ACQuire:COUNt": "4",
            "CHANnel#:COUPling": "DC",
            "WAVeform:UNSigned": "0|1",
            "WAVeform:POINts": "1000",
            "WAVeform:POINts:MODE": "NORMal|MAXimum|RAW",
        }
        actions = {"OPERegister:CONDition?": lambda _: 8 * (self.settings["RSTate"] == "RUN")}
        super().__init__("KEYSIGHT TECHNOLOGIES,DSO-X 6004A,MY00000003,07.20", settings, actions)

    def middle(self):
        return 32768 * int(self.settings["WAVeform:UNSigned"])

    def words_sent(self):
        whole = self.settings["WAVeform:POINts"] == self.settings["WAVeform:POINts:MODE"] == "MAX"
        return self.codes(self.source())[:: 1 if whole else 3].clip(-32512, 32512) + self.middle()


class Infiniium(Keysight):
    def __init__(self):
        settings = {
            "SYSTem:HEADer": "1|0",
            "ACQuire:MODE": "RTIMe|PDETect|SEGMented",
            "ACQuire:AVERage": "1|0",
            "ACQuire:AVERage:COUNt": "4",
            "CHANnel#:INPut": "DC50",
            "WAVeform:STReaming": "1|0",
        }
        super().__init__("KEYSIGHT TECHNOLOGIES,DSOS804A,MY00000004,06.74", settings, {})

    def headed(self, header, reply):
        plain = self.settings["SYSTem:HEADer"] == "0" or header.startswith("*")
        return reply if plain else f":{re.sub('[a-z?]', '', header)} {reply}"

    def middle(self):
        return 0

    def words_sent(self):
        codes = self.codes(self.source())
        return np.select([codes > 32640, codes < -32640], [32736, 32704], codes)


class LeCroy(Oscilloscope):
    def __init__(self):
        self.sweeps = 1
        settings = {
            "CHDR": "SHORT|LONG|OFF",
            "CFMT": "DEF9,BYTE,BIN|DEF9,WORD,BIN",
            "WFSU": "SP,4,NP,0,FP,0,SN,0",
            "TRMD": "NORM|AUTO|SINGLE|STOP",
            "C#:VDIV": "100E-3",
            "C#:OFST": "0E-3",
            "C#:CPL": "D50",
        }
        actions = {
            "C#:TRA?": lambda _, channel: "ON" if channel in RANGES else "OFF",
            "VBS?": lambda script: 4 if script.endswith(".AverageSweeps'") else None,
            "CLSW": lambda _: setattr(self, "sweeps", 0),
            "ARM": lambda _: self.settings.update(TRMD="SINGLE"),
            "WAIT": self.wait,
            "CMR?": lambda _: int(bool(self.errors)),
            "EXR?": lambda _: 0,
            "C#:WF?": self.waveform,
        }
        super().__init__("LECROY,WP804HD,LCRY0001N00001,9.6.0", settings, actions)

    def headed(self, header, reply):
        return reply if self.settings["CHDR"] == "OFF" else f"{header.removesuffix('?')} {reply}"

    def wait(self, _):
        self.sweeps += self.settings["TRMD"] == "SINGLE"
        self.settings["TRMD"] = "STOP"
        self.hold(self.sweeps / 4)

    def waveform(self, _, channel):
        """The template LECROY_2_3, high byte first."""
        sparsing = max(int(self.settings["WFSU"].split(",")[1]), 1)
        codes = self.codes(channel)[::sparsing].clip(-32768, 32512).astype(">i2")
        head = bytearray(346)
        for offset, layout, *values in (
            (0, "16s16s", b"WAVEDESC", b"LECROY_2_3"),
            (32, "hhi", 1, 0, 346),
            (60, "i", codes.nbytes),
            (76, "16s", b"LECROYWP804HD"),
            (116, "9i", codes.size, codes.size, 0, codes.size - 1, 0, 1, 0, 1, 4),
            (156, "4f2hfd", self.gain(channel), 0, 32512, -32768, 12, 1, STEP * sparsing, START),
            (196, "48s48s", b"V", b"S"),
            (296, "d4Bh", 0, 0, 0, 1, 1, 2024),
            (344, "h", channel - 1),
        ):
            struct.pack_into(f">{layout}", head, offset, *values)
        return b"ALL,#9%09d" % (346 + codes.nbytes) + head + codes.tobytes()
