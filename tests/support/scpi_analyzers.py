"""Loopback network analyzers. `scene` gives S21 against frequency, and shows only after a whole new average."""

import numpy as np
from scpi_server import Instrument, block

from models import friis, horn

S11 = 0.1 - 0.05j
_SHARED = {
    "SENSe#:BWIDth[:RESolution]": "1000",
    "SENSe#:AVERage:COUNt": "4",
    "SENSe#:CORRection[:STATe]": "1|0",
    "SOURce#:POWer[:LEVel]": "-5",
}
_CHANNEL = {"SENSe#:AVERage[:STATe]": "1|0", "SENSe#:SWEep:TYPE": "LINear|LOGarithmic|POWer"}
_IMPEDANCE = {"SENSe:CORRection:IMPedance[:INPut][:MAGNitude]": "50"}
_FORMAT = {"FORMat[:DATA]": "ASCii,0|REAL,32|REAL,64", "FORMat:BORDer": "NORMal|SWAPped"}


class Analyzer(Instrument):
    def __init__(self, identity, settings, actions):
        self.frequency = np.linspace(0.2e9, 4e9, 381)
        self.scene = lambda f: friis(f, horn(f), horn(f), 3)
        self.traces = {"Trc1": "S11", "Trc2": "S21"}
        self.sweeps = [0 * self.frequency] * 4
        shared = {
            "SYSTem:ERRor[:NEXT]?": self.next_error,
            "SENSe#:SWEep:POINts?": lambda *_: self.frequency.size,
            "SENSe#:AVERage:CLEar": lambda *_: self.sweeps.clear(),
        }
        super().__init__(identity, _SHARED | settings | {"selected": "1"}, shared | actions)

    def sweep(self, count):
        self.sweeps += [self.scene(self.frequency)] * int(count)

    def encoded(self, values):
        form = self.settings["FORMat[:DATA]"]
        if form.startswith("ASC"):
            return ",".join(f"{value:+.11E}" for value in values)
        order = "<" if self.settings["FORMat:BORDer"] == "SWAP" else ">"
        return block(values.astype(order + ("f4" if form.endswith("32") else "f8")).tobytes())

    def stimulus(self, *_):
        return self.encoded(self.frequency)

    def data(self, *_):
        parameter = list(self.traces.values())[int(self.settings["selected"]) - 1]
        mean = sum(self.sweeps) / max(len(self.sweeps), 4)
        values = S11 + 0 * mean if parameter == "S11" else mean * (1 if parameter == "S21" else 0.5)
        return self.encoded(values.astype(complex).view(float))

    def by_name(self, quote, catalog):
        def select(argument, _):
            self.settings["selected"] = str(list(self.traces).index(argument[1:-1].replace("''", "'")) + 1)

        return {
            catalog: lambda *_: quote + ",".join(f"{name},{kind}" for name, kind in self.traces.items()) + quote,
            "CALCulate#:PARameter:SELect": select,
            "CALCulate#:PARameter:SELect?": lambda *_: (
                quote + list(self.traces)[int(self.settings["selected"]) - 1] + quote
            ),
            "CALCulate#:DATA?": self.data,
        }

    def by_number(self):
        return {
            "CALCulate#:PARameter:COUNt?": lambda *_: len(self.traces),
            "CALCulate#:PARameter#:DEFine?": lambda _, __, trace: list(self.traces.values())[trace - 1],
            "CALCulate#:PARameter#:SELect": lambda _, __, trace: self.settings.update(selected=str(trace)),
            "CALCulate#[:SELected]:DATA:SDATa?": self.data,
            "SENSe#:FREQuency:DATA?": self.stimulus,
        }


class PNA(Analyzer):
    def __init__(self):
        settings = {
            "SENSe#:AVERage:MODE": "SWEep|POINt",
            "SENSe#:SWEep:GROups:COUNt": "1",
            "SENSe#:SWEep:MODE": "CONTinuous|HOLD|GROups|SINGle",
            "TRIGger[:SEQuence]:SOURce": "MANual|IMMediate|EXTernal",
        }
        actions = {
            "SYSTem:ACTive:CHANnel?": lambda _: "+2",
            "SENSe#:X[:VALues]?": self.stimulus,
            "SENSe#:SWEep:MODE": self.set_mode,
            **self.by_name('"', "CALCulate#:PARameter:CATalog:EXTended?"),
        }
        identity = "Keysight Technologies,N5222B,MY00000001,A.13.95.09"
        super().__init__(identity, _CHANNEL | _IMPEDANCE | _FORMAT | settings, actions)

    def set_mode(self, mode, channel):
        if mode == "GRO" and channel == 2 and self.settings["TRIGger[:SEQuence]:SOURce"] == "IMM":
            self.sweep(self.settings["SENSe#:SWEep:GROups:COUNt"])
        self.settings["SENSe#:SWEep:MODE"] = "HOLD" if mode == "GRO" else mode


class ZNA(Analyzer):
    def __init__(self):
        settings = {"INITiate#:CONTinuous": "1|0", "SENSe#:SWEep:COUNt": "1", "SENSe#:PORT#:ZREFerence": "50,0"}
        actions = {
            "INSTrument:NSELect?": lambda _: 1,
            "CALCulate#:DATA:STIMulus?": self.stimulus,
            "INITiate#[:IMMediate]": lambda *_: self.sweep(self.settings["SENSe#:SWEep:COUNt"]),
            **self.by_name("'", "CALCulate#:PARameter:CATalog?"),
        }
        super().__init__("Rohde-Schwarz,ZNA26-4Port,1332450024100001,2.20", _CHANNEL | _FORMAT | settings, actions)


class Cobalt(Analyzer):
    def __init__(self):
        settings = {
            "FORMat[:DATA]": "ASCii|REAL|REAL32",
            "INITiate#:CONTinuous": "0|1",
            "TRIGger[:SEQuence]:SOURce": "INTernal|EXTernal|MANual|BUS",
            "TRIGger[:SEQuence]:SCOPe": "ALL|ACTive",
            "TRIGger[:SEQuence]:AVERage": "0|1",
        }
        actions = {
            "SERVice:CHANnel:ACTive?": lambda _: 1,
            "SERVice:CHANnel#:TRACe:ACTive?": lambda *_: self.settings["selected"],
            "TRIGger[:SEQuence]:SINGle": self.trigger,
            **self.by_number(),
        }
        super().__init__("CMT, C4220, 00000001, 21.1.3/1", _CHANNEL | _IMPEDANCE | _FORMAT | settings, actions)

    def trigger(self, _):
        if (self.settings["TRIGger[:SEQuence]:SOURce"], self.settings["INITiate#:CONTinuous"]) != ("BUS", "1"):
            self.refuse('-211,"Trigger ignored"', "TRIG:SING")
        self.sweep(4 if self.settings["TRIGger[:SEQuence]:AVERage"] == "1" else 1)


class FieldFox(Analyzer):
    def __init__(self):
        settings = {
            "FORMat[:DATA]": "REAL,32|ASCii,0|REAL,64",
            "INITiate:CONTinuous": "1|0",
            "SENSe:AVERage:MODE": "SWEep|POINt",
            "INSTrument[:SELect]": '"NA"',
        }
        actions = {"INITiate[:IMMediate]": lambda _: self.sweep(1), **self.by_number()}
        super().__init__("Keysight Technologies,N9918A,MY00000002,A.10.17", _IMPEDANCE | _FORMAT | settings, actions)
