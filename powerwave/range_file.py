"""The range file: its keys, their units, and messages that name the one at fault."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AliasPath,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from gasm.errors import PowerwaveError, blame
from gasm.windows import Window
from powerwave import range_values as values
from powerwave.inputs import decode, read_bytes
from powerwave.limit_entries import QUANTITIES, Limit, parse_limits
from powerwave.quantities import parse_temperature
from powerwave.range_values import Chain, File
from ranges.link_errors import Stated

_MOST_BYTES = 1_000_000
_NAME = re.compile(r"[^\W_](?:[\w .+-]{0,62}[\w+])?")
_WINDOWS_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\..*)?")


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, keys: Any) -> Any:
        for key in keys if isinstance(keys, dict) else ():
            if keys[key] == values.BLANK:
                raise PowerwaveError(f'`{key}` is still "{values.BLANK}". Replace that, as its comment says.')
            if key not in _keys(cls):
                raise PowerwaveError(f"there is no key `{key}` here. {_hint(key, cls)}")
        return keys


class AntennaEntry(_Section):
    known: File | None = None
    known_as: Literal["realized gain", "gain"] = "realized gain"
    reflection: File | None = None
    boresight: Annotated[tuple[float, float], BeforeValidator(values.boresight)] = (0.0, 0.0)
    feed: Literal["line", "waveguide"] = "line"
    polarization: Literal["linear", "circular"] = "linear"
    size: Annotated[float | None, values.positive("length")] = None
    description: str | None = None
    columns: tuple[str, ...] | None = None
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.known is None and (stray := {"known_as", "columns"} & self.model_fields_set):
            raise PowerwaveError(f"`{stray.pop()}` describes a `known` table, but there is none.")
        if self.known_as == "gain" and self.reflection is None:
            raise PowerwaveError('known_as = "gain" leaves out the mismatch. Give the antenna\'s `reflection` as well.')
        return self


class ObjectEntry(_Section):
    sphere_diameter: Annotated[float | None, values.positive("length")] = None


class NullEntry(_Section):
    depth: Annotated[float, values.quantity("gain")]
    roll: Annotated[float, values.quantity("angle")]
    phase: Literal["rising", "falling"]


class AtmosphereEntry(_Section):
    temperature: Annotated[float, BeforeValidator(parse_temperature)]
    pressure: Annotated[float, values.positive("pressure")]
    humidity: Annotated[float, values.amount("share")]


class BudgetEntry(_Section):
    source: str = Field(min_length=1, max_length=200)
    coverage: float = Field(default=1.0, gt=0, le=10)
    each_link: bool = False
    gain: Annotated[float, values.amount("gain")] = 0.0
    axial_ratio: Annotated[float, values.amount("gain")] = 0.0
    tilt: Annotated[float, values.amount("angle")] = 0.0
    s21: Annotated[float, values.amount("gain")] = 0.0
    phase: Annotated[float, values.amount("angle")] = 0.0
    drift: Annotated[float, values.amount("gain")] = 0.0
    roll: Annotated[float, values.amount("angle")] = 0.0
    distance: Annotated[float, values.amount("length")] = 0.0
    known: Annotated[float, values.amount("gain")] = 0.0
    alignment: Annotated[float, values.amount("angle")] = 0.0
    time_base: Annotated[float, values.amount("share")] = 0.0
    mismatch: float = Field(default=0.0, ge=0, le=1, strict=True)
    reflection: float = Field(default=0.0, ge=0, le=1, strict=True)

    @model_validator(mode="after")
    def _states_something(self) -> Self:
        if not self.model_fields_set - {"source", "coverage", "each_link"}:
            raise PowerwaveError('it states no error. Add one, such as gain = "0.05 dB".')
        return self


class CertificateEntry(_Section):
    laboratory: str | None = None
    client: str | None = None
    number: str | None = None
    date: Annotated[str | None, BeforeValidator(str)] = None
    coverage: float = Field(default=2.0, gt=0, le=10)
    frequencies: tuple[Annotated[float, values.positive("frequency")], ...] = ()


class LinkEntry(_Section):
    tx: str
    rx: str
    distance: Annotated[float | None, values.positive("length")] = None
    turntable: Literal["rx", "tx"] = "rx"
    probe_axes: Literal["ludwig3", "azimuth-elevation"] = "ludwig3"
    roll: Annotated[float, values.quantity("angle")] = 0.0
    height: Annotated[float | None, values.positive("length")] = None
    frequency: Annotated[float | None, values.positive("frequency")] = None
    null: NullEntry | None = None
    roll_phase: Literal["rising", "falling"] | None = None
    file: Annotated[Path, BeforeValidator(values.capture)]
    second_file: File | None = Field(default=None, validation_alias=AliasPath("file", 1))
    source: File | None = None
    reflector: str | None = None
    background: File | None = None
    load: Annotated[Any, BeforeValidator(values.load)] = None
    gate: Annotated[bool | tuple[float, float] | None, BeforeValidator(values.gate)] = None
    chain_gain: Chain = ()
    source_chain_gain: Chain = ()
    trace: str | None = None
    source_trace: str | None = None
    segment: int | None = Field(default=None, ge=1, strict=True)
    source_segment: int | None = Field(default=None, ge=1, strict=True)
    align: bool = False
    columns: tuple[str, ...] | None = None
    source_columns: tuple[str, ...] | None = None
    time_unit: Annotated[str | None, BeforeValidator(values.time_unit)] = None
    decimal: Literal[".", ","] | None = None

    @property
    def is_reflective(self) -> bool:
        """Whether its reflector is measured under several terminations."""
        return "{termination}" in str(self.file)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.is_reflective and (self.reflector is None or self.load is not None):
            raise PowerwaveError("{termination} stands for the loads of a `reflector`. Name it, and give no `load`.")
        if self.reflector is not None and (stray := {"height", "null", "roll_phase"} & self.model_fields_set):
            raise PowerwaveError(f"`{stray.pop()}` describes a direct link, but this one has a `reflector`.")
        if self.reflector is not None and (self.roll % 180 != 0 or self.distance is None):
            raise PowerwaveError("a link to a `reflector` needs a `distance`, and a `roll` of 0 deg or 180 deg.")
        if self.reflector is not None and self.background is None:
            raise PowerwaveError(
                "a `reflector`'s echo lies under the antennas' own coupling. Give the empty range as `background`."
            )
        if self.reflector is None and self.load is not None:
            raise PowerwaveError("`load` describes a `reflector`, but there is none.")
        if self.source is None and (stray := {key for key in self.model_fields_set if key.startswith("source_")}):
            raise PowerwaveError(f"`{stray.pop()}` describes a `source`, but there is none.")
        return self


class RangeFile(_Section):
    band: Annotated[tuple[float, float] | None, BeforeValidator(values.span("frequency", '["0.3 GHz", "3 GHz"]'))] = (
        None
    )
    gate: Annotated[bool | tuple[float, float], BeforeValidator(values.gate)] = True
    window: Window = "tukey"
    frequency: Annotated[float | None, values.positive("frequency")] = None
    generator_reflection: Annotated[Any, BeforeValidator(values.load)] = None
    load_reflection: Annotated[Any, BeforeValidator(values.load)] = None
    receiver_calibration: File | None = None
    atmospheric_loss: Annotated[float | None, values.amount("attenuation")] = None
    atmosphere: AtmosphereEntry | None = None
    extrapolation: Literal["automatic", "complex", "classical", "ground"] = "automatic"
    terms: int | None = Field(default=None, ge=1, le=12, strict=True)
    terminations: dict[str, Annotated[Any, BeforeValidator(values.load)]] = Field(default_factory=dict)
    budget: list[BudgetEntry] = Field(default_factory=list)
    limit: list[Annotated[tuple[Limit, ...], PlainValidator(parse_limits)]] = Field(default_factory=list)
    certificate: CertificateEntry | None = None
    pulse: Annotated[int | Path | None, BeforeValidator(values.pulse)] = None
    pulse_rate: Annotated[float | None, values.positive("frequency")] = None
    pulse_amplitude: Annotated[float | None, values.positive("voltage")] = None
    antenna: dict[str, AntennaEntry]
    objects: dict[str, ObjectEntry] = Field(default_factory=dict, alias="object")
    link: list[LinkEntry] = Field(min_length=1)

    @property
    def stated(self) -> list[Stated]:
        """The budget, as standard uncertainties."""
        return [
            Stated(
                entry.source,
                entry.each_link,
                **{
                    key: size / entry.coverage
                    for key, size in entry.model_dump(exclude={"source", "coverage", "each_link"}).items()
                },
            )
            for entry in self.budget
        ]

    @property
    def limits(self) -> list[Limit]:
        return [limit for section in self.limit for limit in section]

    def sphere_diameter(self, link: LinkEntry) -> float | None:
        """That of the link's reflector, if it is a reference sphere."""
        return self.objects[link.reflector].sphere_diameter if link.reflector in self.objects else None

    @model_validator(mode="after")
    def _whole_corrections(self) -> Self:
        if (self.generator_reflection is None) != (self.load_reflection is None):
            raise PowerwaveError(
                'a through connection needs both `generator_reflection` and `load_reflection`. Write "50 ohm" for a '
                "matched one."
            )
        if self.atmosphere and self.atmospheric_loss is not None:
            raise PowerwaveError("`atmospheric_loss` and [atmosphere] both give the air's loss. Keep one.")
        if bool(self.terminations) != any(link.is_reflective for link in self.link):
            raise PowerwaveError("[terminations] and {termination} in a link's `file` go together. Add the other.")
        return self

    @model_validator(mode="after")
    def _whole_pulse_train(self) -> Self:
        if len({self.pulse_rate is None, self.pulse_amplitude is None}) > 1 or (self.pulse_rate and self.pulse is None):
            raise PowerwaveError("EIRP takes all of `pulse`, `pulse_rate` and `pulse_amplitude`. Add the others.")
        return self

    @model_validator(mode="after")
    def _safe_names(self) -> Self:
        names = [*self.antenna, *self.objects]
        for name in names:
            if not _NAME.fullmatch(name) or _WINDOWS_DEVICES.fullmatch(name):
                raise PowerwaveError(
                    f"{name!r} can't name the result files on every system. Use up to 64 letters, digits, spaces and "
                    "_ . + -, starting with a letter or digit."
                )
        if len({name.casefold() for name in names}) < len(names):
            raise PowerwaveError(
                "two names are the same but for letter case, so their result files would collide. Rename one."
            )
        return self

    @model_validator(mode="after")
    def _limits_name_antennas(self) -> Self:
        names = [*self.antenna, *self.objects]
        for number, (limit, *_) in enumerate(self.limit, start=1):
            if limit.antenna not in (None, *names):
                raise PowerwaveError(f"limit {number}: `antenna` is {limit.antenna!r}. Choose from {', '.join(names)}.")
        return self

    @model_validator(mode="after")
    def _links_join_antennas(self) -> Self:
        for number, link in enumerate(self.link, start=1):
            for key, name in (("tx", link.tx), ("rx", link.rx)):
                if name not in self.antenna:
                    raise PowerwaveError(
                        f"link {number}: `{key}` is {name!r}, but the antennas are "
                        f"{', '.join(self.antenna) or 'none'}. Give each an [antenna.NAME] section."
                    )
            if link.reflector not in (None, *self.antenna, *self.objects):
                raise PowerwaveError(
                    f"link {number}: `reflector` is {link.reflector!r}. Give it an [object.NAME] section."
                )
        for name in [*(name for name, entry in self.antenna.items() if entry.known is None), *self.objects]:
            if all(name not in (link.tx, link.rx, link.reflector) for link in self.link):
                raise PowerwaveError(f"{name} is in no link. Add its [[link]], or remove it.")
        return self


def load_range(path: Path) -> RangeFile:
    with blame(path):
        try:
            keys = tomllib.loads(decode(read_bytes(path, _MOST_BYTES)))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise PowerwaveError(
                f'this isn\'t valid TOML: {error}. Put quantities and names in quotes, as in "12 m", and write paths '
                "with /."
            ) from None
        try:
            return RangeFile.model_validate(keys, context={"folder": path.parent})
        except ValidationError as error:
            raise PowerwaveError(_explained(error.errors()[0])) from None


def _keys(section: type[_Section]) -> list[str]:
    fields = section.model_fields.items()
    return [field.alias or name for name, field in fields if not isinstance(field.validation_alias, AliasPath)]


def _hint(key: str, section: type[_Section]) -> str:
    homes: dict[str, type[_Section]] = {
        "at the top, before any [section]": RangeFile,
        "under [antenna.NAME]": AntennaEntry,
        "under [object.NAME]": ObjectEntry,
        "under [[link]]": LinkEntry,
        "under [[budget]]": BudgetEntry,
        "under [atmosphere]": AtmosphereEntry,
        "under [certificate]": CertificateEntry,
    }
    for place, other in homes.items():
        if key in _keys(other):
            return f"It belongs {place}."
    if key in QUANTITIES:
        return "It belongs under [[limit]]."
    nearest = difflib.get_close_matches(key.casefold(), _keys(section), n=1, cutoff=0.5)
    return f"Did you mean `{nearest[0]}`?" if nearest else f"The keys are {', '.join(_keys(section))}."


def _explained(error: ErrorDetails) -> str:
    place = "".join(f" {part + 1}" if isinstance(part, int) else f", {part}" for part in error["loc"]).removeprefix(
        ", "
    )
    cause = {
        "missing": "this key is missing. Add it.",
        "list_type": "this must be a list; each entry starts in double brackets: [[link]], [[budget]] or [[limit]].",
        "model_type": "this must be a section, such as [antenna.NAME] or [[link]].",
        "tuple_type": 'this must be a list, such as ["time_ns", "volts"].',
    }.get(error["type"], f"{error['msg'].removeprefix('Input ')}, not {error['input']!r}.")
    if error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
    return f"{place}: {cause}" if place else cause
