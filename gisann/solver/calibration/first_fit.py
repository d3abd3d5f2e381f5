"""The fit on a rough surrogate: the constants from afar, and then the maps with each prior."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from gisann.solver.calibration.evidence import Hyperparameters, revised
from gisann.solver.calibration.gauss_newton import Fit
from gisann.solver.calibration.jacobian import Differentiator
from gisann.solver.calibration.misfit import Misfit
from gisann.solver.calibration.priors import Network, Prior, RandomField
from gisann.solver.calibration.search import Search
from gisann.solver.calibration.training import Training

# A fit that leaves this share of the signal may be stuck.
_POOR = 0.5
# In the sum of squares. Less is what chance gives any further constant.
_WORTH_A_LEAP = 2.0
# In the logarithm of the evidence: a network's intervals are the less sure, so it must lead by the
# first, and one that lags by the second on the linear model will not.
_LEAD, _HOPELESS = 2.0, 1.0
# In time each weight costs a run, so a map has only so many.
_WEIGHTS_IN_TIME = 48


class FirstFit:
    """`accept` is called with every better fit, and `mention` with one that is only tried.
    `evidence` is that of each prior, where the data chose."""

    def __init__(
        self,
        misfit: Misfit,
        differentiator: Differentiator,
        accept: Callable[[Fit], None],
        mention: Callable[[Fit], None],
    ) -> None:
        self._misfit, self._differentiator, self.parameters = (
            misfit,
            differentiator,
            misfit.parameters,
        )
        self._accept, self._mention = accept, mention
        self.evidence: dict[str, float] = {}

    def constants(self, hyper: Hyperparameters) -> Fit:
        """With every map still even."""
        misfit = self._misfit
        search, data = Search(misfit, self._differentiator, self._accept), misfit.data
        fit = search.descend(search.at(misfit.first, hyper))
        for _ in fit.trial.guess.levels:
            effects = fit.jacobian.of_residuals * fit.jacobian.units
            is_idle = np.sum((effects.T / data.deviations(fit.hyper.noise)) ** 2, axis=1) < 1
            is_poor = np.mean((fit.trial.residuals / data.signal) ** 2) > _POOR**2
            is_stuck = is_idle.any() or (is_poor and not self.parameters.varying)
            if not is_stuck or (trial := search.leap(fit)) is None:
                break
            # The others follow first, or the leap would only be taken back.
            other, leapt = replace(fit, trial=trial), trial.guess.levels != fit.trial.guess.levels
            for held in (leapt, None):
                aside = Search(misfit, self._differentiator, lambda _: None, held)
                other = aside.descend(aside.at(other.trial, fit.hyper.anchored(other.trial.guess)))
            before, after = (
                np.sum((one.trial.residuals / data.deviations(fit.hyper.noise)) ** 2)
                for one in (fit, other)
            )
            if not after < before - _WORTH_A_LEAP:
                break
            self._accept(fit := other)
        return fit

    def maps(self, even: Fit) -> Fit:
        """As random fields first, from which any network starts."""
        misfit, model, pixels = self._misfit, self.parameters.stated, self.parameters.pixels
        stated = {n: self.parameters.constants[n].keys.prior for n in self.parameters.varying}
        field = RandomField(pixels, None if model.timeline is None else _WEIGHTS_IN_TIME)
        guess = even.trial.guess.with_priors(dict.fromkeys(stated, field))
        search = Search(misfit, self._differentiator, self._accept)
        hyper = even.hyper.with_maps(self.parameters, even.jacobian.units)
        best = smooth = search.descend(search.at(misfit.solved(guess, even.trial), hyper))
        if model.timeline is not None or set(stated.values()) == {"smooth"}:
            return smooth
        network = Network(pixels, np.random.default_rng(model.problem.solver.seed))
        if "network" in stated.values():
            own = {number: network for number, prior in stated.items() if prior == "network"}
            best = self._with_networks(smooth, own, -np.inf)
        if "auto" in stated.values():
            own = {number: network for number, prior in stated.items() if prior != "smooth"}
            other = self._with_networks(smooth, own, best.hyper.evidence - _HOPELESS)
            self.evidence = {"smooth": best.hyper.evidence, "network": other.hyper.evidence}
            best = other if other.hyper.evidence > best.hyper.evidence + _LEAD else best
        return best

    def _with_networks(self, smooth: Fit, networks: Mapping[int, Prior], least: float) -> Fit:
        """One that has less evidence on the linear model is left at that."""
        misfit = self._misfit
        fit = Training(misfit, smooth).from_scratch(smooth.trial.guess.with_priors(networks))
        if fit.hyper.evidence < least:
            return fit
        # A cancelled fit keeps the random fields, which are done.
        search = Search(misfit, self._differentiator, self._mention)
        trial = misfit.solved(fit.trial.guess, smooth.trial)
        fit = search.descend(Fit(trial, fit.hyper, self._differentiator.jacobian(misfit, trial)))
        return replace(fit, hyper=revised(fit.hyper, misfit, fit.trial, fit.jacobian))
