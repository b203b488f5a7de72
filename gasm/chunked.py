"""A GASM whose h is a dask array, in blocks of directions. Each method maps the plain GASM's over the blocks."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, TypeVar

import dask.base
import numpy as np
import xarray as xr
from dask.delayed import delayed
from numpy.typing import ArrayLike

from gasm import lazy_results, patterns, views
from gasm.antenna import GASM
from gasm.arrays import Array, Complex, Mask, Real
from gasm.blocks import MOST_LOADED_BYTES, block_size
from gasm.directions import as_directions
from gasm.entries import whole_or_unknown
from gasm.errors import PowerwaveError, collected, warn
from gasm.polarization import Polarization
from gasm.responses import pulse_times
from gasm.uncertainty import foremost

T = TypeVar("T")
_STRONGEST = 64
_compute: Any = dask.base.compute


@dataclass(frozen=True)
class _Census:
    """What one pass over h finds. The `sample` has the directions that its times and its checks depend on."""

    measured: Mask
    energies: Real
    sample: Array
    anchors: Array


def _by_direction(method: Callable[..., Any]) -> Any:
    @wraps(method)
    def mapped(antenna: "ChunkedGASM", *arguments: Any, **options: Any) -> Any:
        return lazy_results.mapped(antenna, lambda block: method(block, *arguments, **options))

    return mapped


def _in_time(method: Callable[..., Any]) -> Any:
    @wraps(method)
    def mapped(antenna: "ChunkedGASM", *arguments: Any, time: ArrayLike | None = None, **options: Any) -> Any:
        times = pulse_times(antenna.sample) if time is None else time
        return _by_direction(method)(antenna, *arguments, time=times, **options)

    return mapped


def _transformed(method: Callable[..., GASM], joins_directions: bool = False) -> Any:
    """For a method that gives another antenna in the same directions."""

    @wraps(method)
    def mapped(antenna: "ChunkedGASM", *arguments: Any, **options: Any) -> GASM:
        if joins_directions and antenna.has_scattering:
            raise antenna.too_large()
        model = method(antenna.anchors, *arguments, **options)
        h = lazy_results.joined(
            antenna,
            lambda block: [method(block.changed(dyadic=None, error_terms=()), *arguments, **options).h],
            [(model.h, 1)],
        )[0]
        return model.changed(h=h, directions=antenna.directions, error_terms=model.error_terms)

    return mapped


class ChunkedGASM(GASM):
    """What `GASM` gives for a dask array, and `load` and `run` for a large scan.

    Results with a direction and a frequency or time are chunked, and smaller ones are computed at once.
    """

    h: Any
    # A list, so that copies with the same h share what any of them has found.
    _census: list[_Census]

    def take_up_h(self) -> None:
        """Give each chunk of a new h whole directions, and not too many."""
        h, self._census = self.h, []
        is_fit = h.chunksize[1] <= 8 * block_size(h.shape) and h.npartitions == h.numblocks[1]
        self.h = (h if is_fit else h.rechunk((-1, block_size(h.shape), -1, -1))).astype(complex)

    @property
    def census(self) -> _Census:
        if not self._census:
            energies = np.concatenate(self.blockwise(_energies), axis=1)
            measured, ahead = ~np.isnan(energies), foremost(self.directions)
            strongest = np.argsort(-np.nan_to_num(energies).max(axis=(0, 2)), kind="stable")[:_STRONGEST]
            # With a direction that lacks a polarization, every block lacks it as the whole does.
            anchors = [ahead, strongest[0], *measured.all(axis=0).argmin(axis=0)[~measured.all(axis=(0, 1))]]
            self._census.append(_Census(measured, energies, np.union1d(anchors, strongest), np.array(anchors)))
        return self._census[0]

    @property
    def measured(self) -> Mask:
        return self.census.measured

    @property
    def energies(self) -> Real:
        return self.census.energies

    @property
    def sample(self) -> GASM:
        return self.part(self.census.sample)

    @property
    def anchors(self) -> GASM:
        """The directions that go in front of every block, so that all refer to one boresight and one peak."""
        return self.part(self.census.anchors)

    def part(self, indices: Array) -> GASM:
        if len(indices) * self.h.nbytes / len(self.directions) > MOST_LOADED_BYTES:
            raise self.too_large()
        distinct, back = np.unique(indices, return_inverse=True)
        tasks = [
            delayed(np.take)(block, inside - span.start, axis=1)
            for block, span in self.blocks()
            if (inside := distinct[(distinct >= span.start) & (distinct < span.stop)]).size
        ]
        h = np.concatenate(_compute(*tasks), axis=1)[:, back]
        return self.changed(h=h, directions=self.directions[indices], error_terms=self.error_terms)

    def blocks(self) -> list[tuple[Any, slice]]:
        """Each block of h, not yet computed, and where its directions lie."""
        ends = np.cumsum((0, *self.h.chunks[1])).tolist()
        return list(zip(self.h.to_delayed().ravel(), map(slice, ends, ends[1:]), strict=False))

    def tasks(self, function: Callable[[GASM], Any], anchors: GASM) -> list[Any]:
        """For each block, `function` of it in memory behind the `anchors`, and the warnings that it gave."""
        return self._tasks(lambda block, _: function(block), anchors)

    def _tasks(self, function: Callable[[GASM, slice], Any], anchors: GASM) -> list[Any]:
        # As a value of its own, it is sent to each worker once and not with every block.
        work = delayed([partial(_on_block, function, anchors)], traverse=False)
        return [delayed(_call)(work, block, self.directions[span], span) for block, span in self.blocks()]

    def blockwise(self, function: Callable[[GASM, slice], T]) -> list[T]:
        empty = self.changed(h=np.zeros(0), directions=self.directions[:0], error_terms=self.error_terms)
        return _computed(self._tasks(function, empty))

    def by_direction(
        self, function: Callable[[GASM], Mapping[str, Array]], anchors: GASM | None = None
    ) -> dict[str, Array]:
        anchors = anchors or self.anchors
        parts, count = _computed(self.tasks(function, anchors)), len(anchors.directions)
        whole = {name: np.concatenate([part[name][count:] for part in parts]) for name in parts[0]}
        for name, values in whole.items():
            values[foremost(self.directions)] = parts[0][name][0]
        return whole

    def too_large(self) -> PowerwaveError:
        return PowerwaveError(
            f"{self.name} holds {self.h.nbytes / 1e6:,.0f} MB in blocks, and this needs it all in memory at once. "
            "Choose fewer directions with `towards`, or load it with chunks=False."
        )

    def component(self, polarization: str, with_phase: bool = True) -> Complex:
        raise self.too_large()

    def towards(self, directions: ArrayLike) -> GASM:
        """The antenna in one or more (azimuth, elevation) directions, in memory."""
        targets = as_directions(directions)
        if len(targets) * self.h.nbytes / len(self.directions) > MOST_LOADED_BYTES and not np.array_equal(
            targets, self.directions
        ):
            raise self.too_large()
        return views.towards(self, targets)

    def budget(self) -> xr.Dataset:
        """Each source's standard uncertainty on boresight, at each frequency."""
        return self.part(np.array([foremost(self.directions)])).budget()

    def frequency_pattern(
        self,
        polarization: Polarization | None = None,
        *,
        normalization: patterns.Normalization = "boresight",
        port: int = 1,
    ) -> patterns.Pattern:
        """As for any GASM, with a chunked amplitude."""
        amplitude = lazy_results.mapped(
            self if normalization == "absolute" else self.changed(is_relative=False),
            lambda block: block.frequency_pattern(polarization, normalization="absolute", port=port).amplitude,
        )
        return patterns.as_pattern(self, amplitude.data, polarization, normalization, amplitude.attrs)

    def directivity(self, *, db: bool = True) -> xr.DataArray:
        """As for any GASM, but chunked."""
        return lazy_results.mapped(self, partial(patterns.against_mean, mean=patterns.over_sphere(self)[0], db=db))

    def pulse_figures(self, *arguments: Any, **options: Any) -> xr.Dataset:
        """As for any GASM."""
        return lazy_results.pulse_figures(self, lambda block: block.pulse_figures(*arguments, **options))

    def eirp_density(self, *arguments: Any, **options: Any) -> xr.Dataset:
        """As for any GASM, with a chunked `density`."""
        found = _by_direction(GASM.eirp_density)(self, *arguments, **options)
        highest = found["density"].max("direction").values
        return found.assign(margin=found["margin"].copy(data=found["mask"].values - highest))

    transfer_function = _by_direction(GASM.transfer_function)
    transmitting_transfer_function = _by_direction(GASM.transmitting_transfer_function)
    impulse_response = _in_time(GASM.impulse_response)
    transmitting_impulse_response = _in_time(GASM.transmitting_impulse_response)
    realized_gain = _by_direction(GASM.realized_gain)
    gain = _by_direction(GASM.gain)
    group_delay = _by_direction(GASM.group_delay)
    polarization_ellipse = _by_direction(GASM.polarization_ellipse)
    cross_polar_discrimination = _by_direction(GASM.cross_polar_discrimination)
    effective_length = _by_direction(GASM.effective_length)
    effective_area = _by_direction(GASM.effective_area)
    antenna_factor = _by_direction(GASM.antenna_factor)
    circuit_forms = _by_direction(GASM.circuit_forms)
    radiate = _by_direction(GASM.radiate)
    receive = _by_direction(GASM.receive)
    to_time = lazy_results.to_time

    at = _transformed(GASM.at)
    shift_reference = _transformed(GASM.shift_reference)
    embed = _transformed(GASM.embed, joins_directions=True)
    deembed = _transformed(GASM.deembed, joins_directions=True)
    renormalize = _transformed(GASM.renormalize, joins_directions=True)


def _energies(block: GASM, _: slice) -> Real:
    whole_or_unknown(block.h, "h")
    return block.energies


def _on_block(
    function: Callable[[GASM, slice], T], model: GASM, h: Complex, directions: Real, span: slice
) -> tuple[T, list[Any]]:
    block = model.changed(
        h=np.concatenate([model.h, h], axis=1) if model.h.size else h,
        directions=np.concatenate([model.directions, directions]),
        error_terms=model.error_terms,
    )
    with collected() as notices:
        return function(block, span), notices


def _call(work: list[Callable[..., T]], *arguments: Any) -> T:
    return work[0](*arguments)


def _computed(tasks: Iterable[Any]) -> list[Any]:
    """Each kind of warning is raised once, however many blocks gave it."""
    outcomes = _compute(*tasks)
    warn({notice.code: notice for _, notices in reversed(outcomes) for notice in notices}.values())
    return [result for result, _ in outcomes]
