"""Choosing the terms of Wacker's series from the data, and solving for them."""

from dataclasses import dataclass

import numpy as np

from gasm.arrays import Array, Complex, Real
from ranges.extrapolation.neighbours import local_mean, smooth
from ranges.extrapolation.series_terms import (
    MOST_IMAGE_TERMS,
    DirectBasis,
    Family,
    NormalEquations,
    forward_substitute,
    stray_families,
)

MOST_TERMS = 12
ECHO_CHOICES = ((0, 0, 0), (1, 0, 0), (2, 0, 0), (3, 0, 0), (4, 0, 0), (2, 1, 0), (3, 1, 0), (4, 2, 0), (6, 3, 1))
# Evidence is −ln of the chance that noise alone does as well: 3 is the F-test at 5 %.
TERM_EVIDENCE = 3.0
SCARCITY = 25.0  # With few points to spare, one of the many models tried would fit the noise by luck.
# For a direct term that follows the last real one, that skips one, that skips more, and that outgrows it.
DIRECT_EVIDENCE = np.array([4.0, 7.0, 12.0, 20.0])
DECAY = 0.3  # A term over the one before it, for apertures and wires alike.
# An error that is smooth in distance passes every test of significance, and 0.001 dB of it must stay harmless.
MOST_MAGNIFIED = 400.0
ROUNDING = 1e-12  # The share of the data's energy below which a sum of squares means nothing.


@dataclass(frozen=True)
class Form:
    """Whether the series is fitted to the reciprocal, the origin of d as a share of the nearest distance, and the power
    of d by which the noise's variance grows."""

    reciprocal: bool
    origin: float
    noise_power: float = 1.0


# An origin halfway to the nearest distance brings infinity nearer the span of 1/d that was measured. That speeds the
# series of a large antenna, and magnifies the noise less.
FREE_SPACE_FORMS = (Form(reciprocal=True, origin=0.5), Form(reciprocal=False, origin=0.4))
# An image adds to S21, so it has no short series in the reciprocal.
GROUND_FORMS = (Form(reciprocal=False, origin=0.0), Form(reciprocal=False, origin=0.4))


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """The fit of S21·d·e^{jkd}, with frequency as each array's first axis.

    `limit` is A₀₀ in m, with its complex `variance` and `truncation`. `limits` and `misfits` hold A₀₀ and the sum of
    squared residuals over that of the data, for 1, 2, … direct terms at each frequency alone.
    """

    limit: Complex
    variance: Real
    truncation: Complex
    terms: Array
    stray_terms: Array
    direct: Complex
    fitted: Complex
    limits: Complex
    misfits: Real
    # How many frequencies share one error, since the near-zone terms are smoothed over them.
    pooled: Real


class SeriesProblem:
    """`reduced` is S21·d·e^{jkd} in m, shaped (frequency, distance), at wavenumbers that ascend."""

    def __init__(self, wavenumber: Real, distance: Real, reduced: Complex, height: float | None, form: Form) -> None:
        self.wavenumber, self.form, self.points = wavenumber, form, distance.size
        self.distinct = np.unique(distance).size
        logarithm = np.log(distance)
        weight = np.exp(-form.noise_power * (logarithm - logarithm.mean()))
        self.basis = DirectBasis(distance, weight, min(MOST_TERMS + 1, self.distinct), form.origin * distance.min())
        shapes = self.basis.at(distance) * self.basis.stretch(distance)[:, None] ** (1 if form.reciprocal else -1)
        families = [*stray_families(wavenumber, distance, height), Family(np.broadcast_to(1.0, reduced.shape), shapes)]
        if form.reciprocal:
            # These weights put the residuals back in the units of `reduced`, so the two forms can be compared.
            self.equations = NormalEquations(families, 1 / reduced, weight * np.abs(reduced) ** 4)
        else:
            self.equations = NormalEquations(families, reduced, np.broadcast_to(weight, reduced.shape))
        self._has_image = height is not None

    def _squares(self, projections: Complex) -> Real:
        """The sum of squared residuals with 1, 2, … direct terms."""
        energy = self.equations.energy[:, None]
        left = energy - np.cumsum(np.abs(projections) ** 2, axis=1)[:, -self.basis.count :]
        return np.maximum(left, ROUNDING * energy)

    def _scores(self, counts: Array, fewest: int) -> Real:
        """Lower is better. Adding a term lowers the score just when it passes the F-test (NBS 38)."""
        direct = np.arange(1, self.basis.count + 1)
        unknowns = counts.sum(axis=-1, keepdims=True) + direct
        freedom = self.points - np.arange(1, self.distinct)
        cost = np.cumsum((TERM_EVIDENCE + SCARCITY / freedom) / freedom)
        score = np.log(self._squares(self.equations.factor(counts)[1])) + cost[np.minimum(unknowns, cost.size) - 1]
        # Stray terms must leave room for one direct term more, and for a residual that says something.
        room = self.distinct - np.where(unknowns > direct, 3, 1)
        return np.where((unknowns <= room) & (direct >= fewest) & (direct <= MOST_TERMS), score, np.inf)

    def choose_strays(self, fewest: int = 2) -> tuple[Array, Real]:
        """How many terms each stray family gets at each frequency, and the scores that leads to."""

        def best(choices: list[Array]) -> Array:
            scores = np.column_stack([self._scores(choice, fewest).min(axis=1) for choice in choices])
            shaped = np.stack([np.broadcast_to(choice, (len(scores), choice.shape[-1])) for choice in choices], axis=1)
            return shaped[np.arange(len(scores)), local_mean(scores, 5).argmin(axis=1)]

        if self._has_image:
            sizes = range(MOST_IMAGE_TERMS + 1)
            image = best([np.array([*echo, size]) for echo in ECHO_CHOICES[0:3:2] for size in sizes])[:, -1:]
            counts = best([np.hstack([np.tile(echo, (len(image), 1)), image]) for echo in ECHO_CHOICES])
        else:
            counts = best([np.array(echo) for echo in ECHO_CHOICES])
        return counts, self._scores(counts, fewest)

    def noise_misfit(self, counts: Array, terms: Array) -> Real:
        """−ln of the restricted likelihood, which compares noise laws without favouring the points a fit clings to."""
        upper, projections = self.equations.factor(counts)
        squares = self._squares(projections)[np.arange(terms.size), terms - 1]
        parts = [np.arange(size) < counts[:, [family]] for family, size in enumerate(self.equations.sizes[:-1])]
        used = np.hstack([*parts, np.arange(self.basis.count) < terms[:, None]])
        # The direct basis changes with the weights, so its pivots are counted per unit of its leading power.
        leading = np.ones(used.shape[1])
        leading[-self.basis.count :] = self.basis.leading
        volume = 2 * np.sum(used * np.log(np.abs(np.einsum("fii->fi", upper) / leading)), axis=1)
        return (self.points - used.sum(axis=1)) * np.log(squares) + volume

    def solve(self, terms: int | None) -> SeriesFit:
        counts, scores = self.choose_strays(terms or 2)
        strays, rows = counts.sum(axis=1), np.arange(len(counts))
        most = np.minimum(self.distinct - 1 - strays, MOST_TERMS)
        upper, projections = self.equations.factor(counts)
        squares = self._squares(projections)
        adequate = np.minimum(scores.argmin(axis=1) + 2, most)
        freedom = self.points - strays - adequate
        noise = squares[rows, adequate - 1] / freedom
        if np.median(freedom) < 50:
            pooled = local_mean(noise, 5)
            freedom = freedom * (1 if pooled is noise else 5)
            noise = np.where(noise > 3 * pooled, noise, pooled)

        count = self.basis.count
        direct = _DirectTerms(self.wavenumber, upper[:, -count:, -count:], projections[:, -count:], noise, adequate)
        at_infinity = self.basis.at(np.array([np.inf]))[0]
        influence = forward_substitute(direct.upper.conj().swapaxes(1, 2), at_infinity).conj()
        magnified = np.cumsum(np.abs(influence) ** 2, axis=1) / np.abs(influence[:, :1]) ** 2
        most = np.minimum(most, np.maximum(np.sum(magnified < MOST_MAGNIFIED**2, axis=1), 3))
        found, last_size = direct.count_real(freedom, most)
        # One term past the last that stands out of the noise turns what is left of the bias into known variance.
        chosen = np.minimum(found + 1, most) if terms is None else np.full(rows.size, terms)
        coefficients, kept_noise, following, following_noise = direct.solve(
            chosen, found if terms is None else chosen, last_size
        )

        limit = coefficients @ at_infinity
        # The noise is itself an estimate, which widens A₀₀'s distribution to Student's.
        variance = np.sum(np.abs(influence) ** 2 * kept_noise, axis=1) * freedom / np.maximum(freedom - 1, 0.25)
        # Past that spare term the next is mostly noise. Unless it stands out, its likely size is taken instead.
        excess = np.abs(following) ** 2 - DIRECT_EVIDENCE[0] * following_noise
        size = np.sqrt(np.maximum(excess, DECAY**2 * following_noise))
        size = np.where(chosen > found, size, np.maximum(size, np.abs(following)))
        truncation = influence[rows, chosen] * size * np.exp(1j * np.angle(following))
        limits = np.cumsum(influence * direct.projections, axis=1)

        parts = np.abs(influence) ** 2 * kept_noise
        pooled_over = noise * np.sum(np.abs(influence) ** 2 * (kept_noise > 0), axis=1) / parts.sum(axis=1).clip(1e-300)

        left = projections[:, :-count] - np.einsum("fij,fj->fi", upper[:, :-count, -count:], coefficients)
        stray = forward_substitute(upper[:, :-count, :-count][:, ::-1, ::-1], left[:, ::-1])[:, ::-1]
        fitted = self.equations.evaluate(np.hstack([stray, coefficients]))
        if self.form.reciprocal:
            limit, fitted, limits = 1 / limit, 1 / fitted, 1 / limits
            variance, truncation = variance * np.abs(limit) ** 4, -truncation * limit**2
        misfits = squares / self.equations.energy[:, None]
        return SeriesFit(
            limit, variance, truncation, chosen, strays, coefficients, fitted, limits, misfits, pooled_over
        )


class _DirectTerms:
    """Back-substitution for the direct terms that smooths each over frequency before the next lower one uses it.

    Terms are smoothed as ratios to the scan's mean level, which stays free, so the antennas' own response is untouched.
    """

    def __init__(self, wavenumber: Real, upper: Complex, projections: Complex, noise: Real, adequate: Array) -> None:
        self.wavenumber, self.upper, self.projections, self.noise = wavenumber, upper, projections, noise
        self.count = projections.shape[1]
        used = projections * (np.arange(self.count) < adequate[:, None])
        level = forward_substitute(upper[:, ::-1, ::-1], used[:, ::-1])[:, -1]
        floor = np.sqrt(noise) / np.abs(upper[:, 0, 0])
        self._level = np.where(np.abs(level) > floor, level, floor)

    def _estimate(self, term: int, higher: Complex) -> tuple[Complex, Real]:
        """One term's element of z, given the coefficients of the `higher` terms, and its variance."""
        value = self.projections[:, term] - np.einsum(
            "fi,fi->f", self.upper[:, term, term + 1 :], higher[:, term + 1 :]
        )
        if term == 0:
            return value, self.noise
        unit = self.upper[:, term, term] * self._level
        ratio, variance = smooth(self.wavenumber, value / unit, self.noise / np.abs(unit) ** 2)
        return ratio * unit, variance * np.abs(unit) ** 2

    def count_real(self, freedom: Array, most: Array) -> tuple[Array, Real]:
        """How many terms it takes to include the last that stands out of the noise, and its abs(z)."""
        coefficients, evidence = np.zeros_like(self.projections), np.zeros(self.projections.shape)
        sizes, rows = np.abs(self.projections), np.arange(most.size)
        for term in range(int(most.max()) - 1, 0, -1):
            value, variance = self._estimate(term, coefficients)
            sizes[:, term] = np.abs(value)
            evidence[:, term] = (term < most) * freedom * np.log1p(np.abs(value) ** 2 / variance / freedom)
            coefficients[:, term] = (evidence[:, term] > DIRECT_EVIDENCE[1]) * value / self.upper[:, term, term]

        def last_real(usual: Real) -> Array:
            found = np.ones(most.size, dtype=int)
            for term in range(1, self.count):
                doubt = np.where(term > usual - 0.5, 2, np.minimum(term - found, 2))
                # Real terms shrink, so one that outgrows the last is more likely noise that escaped the smoothing.
                doubt[sizes[:, term] > sizes[rows, found - 1]] = 3
                found[evidence[:, term] > DIRECT_EVIDENCE[doubt]] = term + 1
            return found

        # Among many frequencies some pass a test by luck, so a term that the neighbours lack needs the most evidence.
        found = last_real(local_mean(last_real(np.full(most.size, np.inf)).astype(float), 7))
        return found, sizes[rows, found - 1]

    def solve(self, chosen: Array, found: Array, last_size: Real) -> tuple[Complex, Real, Complex, Real]:
        """The coefficients and the variance of each one's z, then the z of the first term left out and its variance."""
        coefficients, variances = np.zeros_like(self.projections), np.zeros(self.projections.shape)
        following, following_variance = np.zeros(chosen.size, dtype=complex), np.zeros(chosen.size)
        for term in range(int(chosen.max()), -1, -1):
            value, variance = self._estimate(term, coefficients)
            # The spare term is no larger than the last real one, so it is damped where its noise would be.
            damping = np.where(term < found, 1, np.minimum(last_size**2 / variance, 1))
            kept, next_one = (term < chosen) * damping, term == chosen
            coefficients[:, term], variances[:, term] = kept * value / self.upper[:, term, term], kept * variance
            following[next_one], following_variance[next_one] = value[next_one], variance[next_one]
        return coefficients, variances, following, following_variance
