"""Bayesian model selection for a candidate above threshold: steady, braking, or unsteady.

The unsteady models are a glitch, a transient and spin wandering. Each model M has the coherent
evidence Z = ∫ exp(ρ²/2) p(θ | M) dθ, over the template and the model's own parameters. The model
with the highest

    ln Z + ln(prior odds) − ε·ρ²/2

is chosen. The last term applies only to the unsteady models, which could win a share ε of ρ² by
fitting errors of calibration. docs/models.md describes the models and their priors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from bilby.core.prior import Prior, PriorDict
from scipy.stats import norm

from ..arrays import Array
from ..errors import InputError
from ..fstat.noise_threshold import could_be_noise
from ..fstat.statistic import Statistic
from ..parameters import UNSTEADY, WINDOWS
from ..priors.changes import glitch_reach
from ..priors.constraints import changed
from . import tuning
from .blocks import BLOCK_CYCLES, MOST_SEGMENTS, Blocks
from .exact import ExactFit
from .families import Decay, Glitch, Rectangle, Steady
from .frame import Frame
from .ranges import PHYSICAL_INDICES, SAMPLED_INDICES, Span, braking_priors, model_priors
from .wander import WanderFit

Fit = ExactFit | WanderFit

# Braking is ruled out below this log Bayes factor against the steady model. It is a convention.
_RULED_OUT = np.log(0.01)
# F2 is dropped only if the braking index also has a smaller standard deviation than this. The
# lowest physical index, 1, is then over 3σ from 0.
_RESOLVED_INDEX = 0.3

# The effort spent on the evidences. Each value trades accuracy against time, and is empirical.
#
# The effective samples of a refined evidence, for an error in ln Z of about 1/√60 = 0.13.
_ROUGH_SAMPLES = 60
# A fit with fewer samples within the priors is taken to peak beyond them.
_LEAST_SAMPLES = 40
# The fewest segments in which a search for peaks starts. Short segments tolerate the phase errors
# of a starting point that was fitted without the model.
_LEAST_SEGMENTS = 16
# A smaller share of the posterior at physical braking indices rests on about one effective sample
# or none, so a Gaussian tail replaces it.
_LEAST_SHARE = 0.02
# The least standard deviation of the braking index, which keeps that tail defined for one sample.
_LEAST_INDEX_ERROR = 1e-6


@dataclass(frozen=True)
class Request:
    """What the user asks of the comparison.

    Attributes
    ----------
    model
        A model's name, or "auto" for the likeliest.
    priors
        The user's priors on that model's own parameters, which replace the default ones.
    window
        A transient's window, "rect" or "exp". With None, both are equally likely.
    """

    model: str
    priors: Mapping[str, Prior]
    window: str | None

    @property
    def is_forced(self) -> bool:
        """Whether a model other than the steady one is to be used, whatever its evidence."""
        return self.model not in ("auto", "steady")


@dataclass(frozen=True)
class Peak:
    """What the sequence of stages found with steady templates.

    Attributes
    ----------
    points
        Best points of the stages, from which the searches start. The first is the frame's anchor.
    first_nsegs
        The first stage's number of segments.
    highest_rho2, rho2
        The highest ρ² of any stage, and that of the last stage.
    ln_evidence
        The last stage's ln Z under the first priors, or NaN if its sampler gave none.
    """

    points: Sequence[Mapping[str, float]]
    first_nsegs: int
    highest_rho2: float
    rho2: float
    ln_evidence: float


class Comparison:
    """The fits and evidences of the models that a request allows. Constructing it computes them.

    Parameters
    ----------
    statistic
        The coherent F-statistic of the last stage.
    priors
        The first stage's priors.
    peak, request
        What the stages found, and what the user asks for.
    rng
        The source of all random draws.

    Attributes
    ----------
    added : dict
        The priors on F2 and F3 that all models but the steady one get, from `braking_priors`.
    priors : PriorDict
        The first priors, with those added.
    chart : Chart
        The coordinates of the parameters that `priors` sample.
    fits : dict
        The fit of each model but the steady one. A transient's is that of its likelier window.
    evidences : dict
        Each model's ln Z, without its prior odds.
    """

    def __init__(
        self,
        statistic: Statistic,
        priors: PriorDict,
        peak: Peak,
        request: Request,
        rng: np.random.Generator,
    ) -> None:
        self._peak, self._request, self._rng, anchor = peak, request, rng, peak.points[0]
        self._span = span = coherent_span(statistic)
        precision = max(peak.highest_rho2, 0) * statistic.metric
        self.added = braking_priors(priors, anchor, precision, request.model == "braking")
        self.priors = changed(priors, self.added)
        self._blocks = Blocks(Frame(statistic, self.priors, anchor), span, self._cycles(statistic))
        self.chart = self._blocks.frame.chart
        self.fits: dict[str, Fit] = {}
        self.evidences = {"steady": peak.ln_evidence}
        if not np.isfinite(peak.ln_evidence):
            steady = self._fit(Steady(Blocks(Frame(statistic, priors, anchor), span), {}))
            steady.refine(_ROUGH_SAMPLES)
            self.evidences["steady"] = steady.ln_evidence
        rivals = {m: self._rivals(m) for m in UNSTEADY if request.model in ("auto", m)}
        if self.added:  # last, so that another model cannot win by a better template alone
            found = [fit.places for fits in rivals.values() for fit in fits]
            self.fits["braking"] = braking = self._fit(Steady(self._blocks, {}), *found)
            braking.refine(_ROUGH_SAMPLES)
            self.evidences["braking"] = self._physical_evidence(braking)
        self._refine_contenders(rivals)

    def choice(self, allowed: Sequence[str]) -> str:
        """Return the requested model, or the likeliest of steady, braking and those `allowed`."""
        if (model := self._request.model) == "auto":
            winners = [each for each in filter(self._keeps_rho2, allowed) if self.lead(each) > 0]
            return max(winners or self._smooth, key=self._ln_posterior)
        if model == "braking" and "F2" not in self._blocks.frame.chart.names:
            raise InputError("There is no F2 to fit; sample F0 and F1, and do not fix F2.")
        if model in self.fits and self.fits[model].count < _LEAST_SAMPLES:
            raise InputError(f"The {model} that fits best lies beyond the priors; widen them.")
        return model

    def lead(self, model: str) -> float:
        """Return the log odds of an unsteady model against the likelier of steady and braking.

        An unsteady model samples F2 too, so it must beat braking by the same margin as it must beat
        the steady model.
        """
        return self._ln_posterior(model) - max(self.evidences[each] for each in self._smooth)

    @property
    def _smooth(self) -> list[str]:
        """The steady model, and braking if its fit has found the signal."""
        return ["steady", *filter(self._keeps_rho2, ["braking"])]

    @property
    def may_brake(self) -> bool:
        """Whether the data leave a physical F2 open, so that the posterior must allow for it.

        The evidence alone would keep F2 just where noise raises it, and so bias F0. F2 is therefore
        also kept wherever the braking index is not resolved.
        """
        if not self._keeps_rho2("braking"):
            return False
        is_ruled_out = self.evidences["braking"] < self.evidences["steady"] + _RULED_OUT
        return not is_ruled_out or self._indices(self.fits["braking"])[3] > _RESOLVED_INDEX

    def equivalent_rho2(self, model: str) -> float:
        """Return the ρ² at which a steady signal would have this model's odds against noise.

        As ln L = ρ²/2, that is the steady ρ² plus twice the model's log odds against the steady
        one. It is kept between the steady ρ² and the model's own.
        """
        if not self._keeps_rho2(model):
            return self._peak.rho2
        gain = 2 * (self._ln_posterior(model) - self.evidences["steady"])
        return self._peak.rho2 + max(min(gain, self.fits[model].rho2 - self._peak.rho2), 0.0)

    def beats_noise(self, model: str) -> bool:
        """Return whether no search could have picked this model's peak out of Gaussian noise."""
        return not could_be_noise(self.equivalent_rho2(model), 1)

    def _keeps_rho2(self, model: str) -> bool:
        """Return whether a model's fit reaches about the steady peak's ρ², within the priors.

        A steady peak may lie beyond the first priors, where no other model can follow it.
        """
        fit = self.fits.get(model)
        return bool(
            fit and fit.count >= _LEAST_SAMPLES and fit.rho2 > self._peak.rho2 - tuning.POWER_MARGIN
        )

    def _ln_posterior(self, model: str) -> float:
        return self.evidences[model] + self._ln_odds(model)

    def _ln_odds(self, model: str) -> float:
        """Return the log prior odds against the steady model, less the calibration allowance."""
        allowance = tuning.CALIBRATION_LOSS * self._peak.highest_rho2 / 2 * (model in UNSTEADY)
        return (model != "steady") * tuning.LN_ODDS - allowance

    def _refine_contenders(self, rivals: dict[str, list[Fit]]) -> None:
        self._collect(rivals)
        best = max(map(self._ln_posterior, self.evidences))
        for model, fits in rivals.items():
            for fit in fits:
                lead = fit.ln_evidence + self._ln_odds(model) - best
                if lead > -tuning.CONTENDER_MARGIN or self._request.is_forced:
                    fit.refine(_ROUGH_SAMPLES)
        self._collect(rivals)

    def _collect(self, rivals: dict[str, list[Fit]]) -> None:
        """Keep each model's likeliest fit, and its evidence as the mean over its windows."""
        for model, fits in rivals.items():
            evidences = [fit.ln_evidence for fit in fits]
            self.fits[model] = fits[int(np.argmax(evidences))]
            self.evidences[model] = float(np.logaddexp.reduce(evidences) - np.log(len(fits)))

    def _rivals(self, model: str) -> list[Fit]:
        """Return an unsteady model's fits: one, or one for each window of a transient."""
        request, blocks = self._request, self._blocks
        priors = model_priors(model, self._peak.points[0], self._span) | dict(request.priors)
        if model == "wander":
            return [WanderFit(blocks, priors, *self._start(blocks), self._rng)]
        if model == "glitch":
            return [self._fit(Glitch(blocks, priors))]
        kinds = zip(WINDOWS, (Rectangle, Decay), strict=True)
        return [
            self._fit(kind(blocks, priors))
            for name, kind in kinds
            if request.window in (None, name)
        ]

    def _fit(self, family: Steady, *places: Array) -> ExactFit:
        nsegs, initial = self._start(family.blocks)
        return ExactFit(family, nsegs, np.vstack([initial, *places]), self._rng)

    def _start(self, blocks: Blocks) -> tuple[int, Array]:
        """Return the number of segments, a power of 2, and the places where a search starts."""
        nsegs = np.clip(2 ** round(np.log2(self._peak.first_nsegs)), _LEAST_SEGMENTS, MOST_SEGMENTS)
        names = blocks.frame.chart.names
        points = [[point.get(name, 0.0) for name in names] for point in self._peak.points]
        return int(nsegs), blocks.frame.places(np.array(points))

    def _cycles(self, statistic: Statistic) -> float:
        """Return how many cycles the requested glitch may add over the span."""
        reach = glitch_reach(PriorDict(dict(self._request.priors)), self._span)
        if reach > (limit := BLOCK_CYCLES / statistic.band.geometry.tsft):
            raise InputError(
                f"The glitch may move the frequency by {reach:.2g} Hz, beyond the limit of "
                f"{limit:.2g} Hz; narrow delta_F0 and delta_F1, or give SemiCoherentLikelihood and "
                "these priors to a sampler."
            )
        return reach * (self._span[1] - self._span[0])

    def _indices(self, fit: Fit) -> tuple[Array, Array, float, float]:
        """Return the samples' braking indices and weights, their mean and standard deviation."""
        samples, prior = fit.samples(), self.added["F2"]
        f2, weights = samples.points[:, fit.keys.index("F2")], samples.weights
        indices = np.interp(f2, [prior.minimum, prior.maximum], SAMPLED_INDICES)
        mean = float(weights @ indices)
        spread = float(weights @ (indices - mean) ** 2) ** 0.5
        return indices, weights, mean, max(spread, _LEAST_INDEX_ERROR)

    def _physical_evidence(self, fit: Fit) -> float:
        """Return ln Z for a prior that is uniform over the physical braking indices alone.

        Z is multiplied by the posterior's share in that range, and divided by the prior's share.
        """
        if fit.ln_evidence == -np.inf:
            return -np.inf
        (indices, weights, mean, spread), (low, high) = self._indices(fit), PHYSICAL_INDICES
        share = weights @ ((low < indices) & (indices < high))
        if share > _LEAST_SHARE:
            ln_share = np.log(share)
        else:  # too few samples reach that far
            ln_share = norm.logsf(max(low - mean, mean - high) / spread)
        return float(fit.ln_evidence + ln_share + np.log(np.ptp(SAMPLED_INDICES) / (high - low)))


def coherent_span(statistic: Statistic) -> Span:
    """Return the GPS start and end of the SFTs of a statistic with one segment."""
    (first, end), geometry = statistic.segments.rows[0], statistic.band.geometry
    return float(geometry.start[first]), float(geometry.start[end - 1] + geometry.tsft)
