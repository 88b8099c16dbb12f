"""All that is known of one plant. Every way to a controller, or to a verdict on one, starts here."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg._progress import Progress, no_progress
from optlqg.errors import InputError, OptLQGError
from optlqg.identification.diagnostics.findings import Finding
from optlqg.identification.estimators.dead_time import without_dead_time
from optlqg.identification.estimators.innovations import Innovations
from optlqg.identification.estimators.likelihood import innovations_of, rescaled
from optlqg.identification.explanations.mixture import Explanations
from optlqg.identification.explanations.nearby import Family, family_round
from optlqg.identification.explanations.signals import Signals
from optlqg.identification.fit import Fit
from optlqg.identification.fitting import identify
from optlqg.identification.predictor.fit import predictor_set
from optlqg.identification.predictor.set import PredictorSet
from optlqg.identification.statistics.data import EXCERPT, Data
from optlqg.identification.uncertainty.likelihood_set import LikelihoodSet
from optlqg.identification.uncertainty.most_likely import likelihood_set
from optlqg.model import Conditioning, ConfidenceSet, IdentifiedModel, Plant, Record
from optlqg.model.equilibria import natural_units
from optlqg.model.record import channel_names

Source: TypeAlias = (
    Record | Sequence[Record] | Fit | IdentifiedModel | Plant | PredictorSet | LikelihoodSet | ConfidenceSet
)
STORED = IdentifiedModel, Plant, PredictorSet, LikelihoodSet, ConfidenceSet

FEW_STATES = 10
"""The highest order of the model that explanations are built round. The predictor set stands in for higher ones."""
FAULTS = "stuck", "outliers"
"""The codes which say that the log is wrong in places, and was not mended."""
BRIEF = "brief-records"
OF_THE_LOG = (*FAULTS, BRIEF, "spikes", "rest", "offsets", "nonlinear", "feedback")
"""The codes that speak of the log, whichever model was fitted to it."""
_JUDGING: dict[str, Any] = {"method": "best", "purpose": "prediction", "order": None, "horizon": None, "priors": ()}
"""The arguments of `identify` that make a fit suit a judge."""
_LASTING, _TURNS = 0.02, (1 / 8, 3 / 2)
"""A swing is in doubt if this share of it is left at a record's end, after this many turns: too few to confirm it."""
_BADLY = 1e-6
"""Residual tests that fail at this level are a finding."""


class Evidence:
    """The screened records, the findings, the model and its sets. Each set is built when it is first asked for.

    Attributes:
        model: What can be stored of it, with the sets built and the findings made so far.
        fit: The fit behind the model; None where that was stored.
    """

    def __init__(self, model: IdentifiedModel, fit: Fit | None, delta: float, progress: Progress | None = None) -> None:
        self.model, self.fit = model, fit
        self._delta, self._progress = check.probability("delta", delta), progress or no_progress

    @classmethod
    def of(
        cls, source: Source | Evidence, delta: float = 0.05, progress: Progress | None = None, **fitting: Any
    ) -> Evidence:
        """``fitting`` holds further arguments of `identify`, for a source that is a log."""
        check.probability("delta", delta)
        if isinstance(source, Evidence):
            return source
        if isinstance(source, IdentifiedModel) and "_explanations" in vars(source):
            return cls.given(source, vars(source)["_explanations"])
        if isinstance(source, STORED):
            return cls(_as_model(source), None, delta, progress)
        if not isinstance(source, Fit):
            settings: dict[str, Any] = {**_JUDGING, "max_order": FEW_STATES, **fitting}
            source = identify(source, **settings, warn=False, progress=progress)
        evidence = cls(_model_of(source), source, delta, progress)
        unscreened = source._settings.get("despike", False) is None and source.method != "best"
        if unscreened and (own := evidence._own_fit) and any(finding.code == "spikes" for finding in own.findings):
            settings = {**source._settings, "despike": True}
            screened = identify(**settings, warn=False, progress=progress)
            evidence = cls(_model_of(screened), screened, delta, progress)
        return evidence

    @classmethod
    def given(cls, model: IdentifiedModel, explanations: Explanations | None) -> Evidence:
        """A model whose explanations are known already."""
        evidence = cls(model, None, 0.05)
        evidence.explanations = explanations
        return evidence

    def complete(self) -> IdentifiedModel:
        """The model with every set that can be built, to be stored."""
        _ = self.predictors, self.likelihood
        return self.model

    def kept(self) -> IdentifiedModel:
        """A copy of the model that remembers its explanations, until it is stored or changed."""
        explanations, model = self.explanations, self.model.replace()
        model._set(_explanations=explanations)
        return model

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The reasons to doubt the log or the model."""
        return tuple(map(Finding, self.model.codes, self.model.warnings))

    def found(self, *codes: str) -> Finding | None:
        """The first finding that has one of these codes."""
        return next((finding for finding in self.findings if finding.code in codes), None)

    @cached_property
    def records(self) -> tuple[Record, ...]:
        """As much of the log as is at hand. A predictor set holds up to 5000 steps of its longest record."""
        plants = self.model.predictors
        if self.model.records or plants is None or len(plants.excerpt) < min(plants.steps, EXCERPT // 5) / 2:
            return self.model.records
        u, y = np.hsplit(plants.excerpt * plants.scale + plants.mean, [plants.p])
        return (Record(u, y, plants.dt, input_names=plants.input_names, output_names=plants.output_names),)

    @cached_property
    def ranges(self) -> Array | None:
        """The least and the largest value of each channel of (u, y), shape (2, p + m); None without the log."""
        if not self.records:
            return None
        rows = np.vstack([np.hstack([record.u, record.y]) for record in self.records])
        return np.array([rows.min(axis=0), rows.max(axis=0)])

    @cached_property
    def predictors(self) -> PredictorSet | None:
        """The predictor set; None where it cannot be built, and a finding then says why."""
        if self.fit is None:
            return self.model.predictors
        self._progress("Finding the plausible plants", 0.0)
        try:
            self.model = self.model.replace(predictors=_spanning(self.fit, self._delta))
        except OptLQGError as error:
            self._note("no-predictors", f"no predictor set could be built: {error}")
        tests = self.fit.residuals()
        if (least := min(tests.whiteness, tests.independence)) < _BADLY and not self.noise_free:
            fault = "are not white" if tests.whiteness == least else "depend on past inputs"
            chance = f"p = {least:.0e}" if least > 1e-99 else "p < 1e-99"
            failure = f"the model fails its residual tests: its errors {fault} ({chance}), so it leaves something out"
            self._note("residuals", failure)
        return self.model.predictors

    @cached_property
    def likelihood(self) -> LikelihoodSet | None:
        """The likelihood set, likewise."""
        try:
            if self.fit is not None:
                self.model = self.model.replace(likelihood=likelihood_set(self.fit, self._delta))
        except OptLQGError as error:
            self._note("no-likelihood", f"no likelihood set could be built for an optimistic design: {error}")
        return self.model.likelihood

    def take_balls(self, holder: IdentifiedModel) -> None:
        """Keep the balls of `identified_model`, or its reason for having none, which is its last warning."""
        self.model = self.model.replace(ball=holder.ball)
        if holder.ball is None:
            self._note("no-balls", holder.warnings[-1])

    @property
    def noise_free(self) -> bool:
        """Whether the errors of prediction are mere round-off."""
        plants = self.model.predictors
        return bool(plants and (np.diag(plants.Re) < 1e-9 * plants.scale[plants.p :] ** 2).all())

    @cached_property
    def signals(self) -> Signals | None:
        """The log as explanations see it."""
        return Signals.of(self._own_fit._data) if self._own_fit else None

    @cached_property
    def explanations(self) -> Explanations | None:
        """All that the log cannot exclude; None with neither a log nor a predictor set.

        They do not rest on the model that was given. That joins them only where it has states or a dead time that the
        log's own fit lacks.
        """
        families = [Family.of(self.predictors)] if self.predictors else []
        own, signals, given = self._own_fit, self.signals, self.model
        if own and signals:
            if (period := _unseen_period(own)) and not self.found(BRIEF):
                fact = (
                    f"the model swings with a period of {period:.0f} steps, and no record is long enough to confirm it"
                )
                self._note(
                    BRIEF, f"{fact}. Slow lags look the same for so short a time, so the steady gain is not known"
                )
            core = rescaled(innovations_of(own._core), 1 / signals.scale)
            name = "the model" if own is self.fit else "the likeliest model"
            families.insert(0, family_round(name, core, own.dead_time, signals))
            dead_time = given.dead_time
            if dead_time and (given.plant.n - sum(dead_time) > own.order or dead_time != own.dead_time):
                with suppress(OptLQGError):  # it has no Kalman filter
                    core = Innovations.of(without_dead_time(given.plant, dead_time, given.conditioning.u_scale))
                    families.append(family_round("the model", rescaled(core, 1 / signals.scale), dead_time, signals))
        feedback, brief = bool(self.found("feedback")), bool(self.found(BRIEF))
        return Explanations.weighed(families, signals, feedback, brief) if families else None

    @cached_property
    def _own_fit(self) -> Fit | None:
        """The fit that `design` makes of a log, whichever was given. Its findings on the log join the others."""
        settings = self.fit._settings if self.fit else {}
        if self.fit and self.fit.order <= FEW_STATES and all(settings.get(key) == _JUDGING[key] for key in _JUDGING):
            return self.fit
        if not settings:
            units = self.model.conditioning
            detrend = "linear" if units.u_slope.any() or units.y_slope.any() else "auto"
            settings = {"record": self.records, "detrend": detrend, "despike": False}
        settings = settings | _JUDGING | {"max_order": FEW_STATES, "noise": None, "scale": None}
        try:
            own = identify(**settings, warn=False, progress=self._progress) if self.records else None
        except OptLQGError as error:
            self._note("no-model", f"the risk rests on the predictor set alone, as the log gives no model: {error}")
            return None
        for finding in own.findings if own else ():
            if finding.code in OF_THE_LOG and not self.found(finding.code):
                self._note(finding.code, finding.message)
        return own

    def _note(self, code: str, message: str) -> None:
        self.model = self.model.replace(codes=(*self.model.codes, code), warnings=(*self.model.warnings, message))


def _unseen_period(fit: Fit) -> float | None:
    """The period of a lasting swing of which short records show only a part."""
    steps, poles = max(map(len, fit._data.records)), np.linalg.eigvals(fit._core.A)
    turns = np.angle(poles) * steps / (2 * np.pi)
    unseen = (turns > _TURNS[0]) & (turns < _TURNS[1]) & (np.abs(poles) > _LASTING ** (1 / steps))
    return float(steps / turns[unseen].min()) if fit._data.episodic and unseen.any() else None


def _model_of(fit: Fit) -> IdentifiedModel:
    return IdentifiedModel(
        fit.model,
        fit.conditioning,
        None,
        fit.input_names,
        fit.output_names,
        fit.method,
        warnings=tuple(finding.message for finding in fit.findings),
        codes=tuple(finding.code for finding in fit.findings),
        dead_time=fit.dead_time,
        records=Data(fit._data.records).first(min(1.0, EXCERPT / fit.steps)).records,
    )


def _as_model(stored: IdentifiedModel | Plant | PredictorSet | LikelihoodSet | ConfidenceSet) -> IdentifiedModel:
    if isinstance(stored, IdentifiedModel):
        return stored
    if isinstance(stored, PredictorSet):
        p, names = stored.p, (stored.input_names, stored.output_names)
        units = Conditioning(stored.mean[:p], stored.mean[p:], u_scale=stored.scale[:p], y_scale=stored.scale[p:])
        return IdentifiedModel(stored.center, units, None, *names, "given", predictors=stored)
    plant = stored if isinstance(stored, Plant) else stored.center
    names = channel_names("u", None, plant.p), channel_names("y", None, plant.m)
    ball = stored if isinstance(stored, ConfidenceSet) else None
    likelihood = stored if isinstance(stored, LikelihoodSet) else None
    # The balls of a model are in its scaled units, so a given ball must keep those that it has.
    units = Conditioning(np.zeros(plant.p), np.zeros(plant.m)) if ball else natural_units(plant)
    return IdentifiedModel(plant, units, ball, *names, "given", likelihood=likelihood)


def _spanning(fit: Fit, delta: float) -> PredictorSet:
    """The predictor set of a fit's records, made to span its dead time where the data alone did not ask for that."""
    detrend = fit._settings.get("detrend", "auto")
    build = partial(predictor_set, fit._data.records, delta, detrend=detrend, despike=False)
    found = build()
    if np.sum((1 + found.poles) / (1 - found.poles)) <= max(fit.dead_time):
        with suppress(InputError):  # more lags than the records bear
            return build(lags=max(fit.dead_time) + 4, pole=0.0)
    return found
