"""The fit on a rough sketch: the constants from afar, and then the maps with each prior."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from gisann.solver.calibration.evidence import Beliefs, revised
from gisann.solver.calibration.linear import Fit
from gisann.solver.calibration.misfit import Misfit
from gisann.solver.calibration.priors import Network, Prior, RandomField
from gisann.solver.calibration.search import Search
from gisann.solver.calibration.slopes import Differentiator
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
    """`accept` hears of every better fit, and `mention` of one that is only tried. `evidence` is
    that of each prior, where the data chose."""

    def __init__(
        self,
        misfit: Misfit,
        slopes: Differentiator,
        accept: Callable[[Fit], None],
        mention: Callable[[Fit], None],
    ) -> None:
        self._misfit, self._slopes, self.unknowns = misfit, slopes, misfit.unknowns
        self._accept, self._mention = accept, mention
        self.evidence: dict[str, float] = {}

    def constants(self, beliefs: Beliefs) -> Fit:
        """With every map still even."""
        misfit = self._misfit
        search, data = Search(misfit, self._slopes, self._accept), misfit.data
        fit = search.descend(search.at(misfit.first, beliefs))
        for _ in fit.trial.guess.levels:
            effects = fit.slopes.of_residuals * fit.slopes.units
            is_idle = np.sum((effects.T / data.deviations(fit.beliefs.noise)) ** 2, axis=1) < 1
            is_poor = np.mean((fit.trial.residuals / data.signal) ** 2) > _POOR**2
            is_stuck = is_idle.any() or (is_poor and not self.unknowns.varying)
            if not is_stuck or (trial := search.leap(fit)) is None:
                break
            # The others follow first, or the leap would only be taken back.
            other, leapt = replace(fit, trial=trial), trial.guess.levels != fit.trial.guess.levels
            for held in (leapt, None):
                aside = Search(misfit, self._slopes, lambda _: None, held)
                other = aside.descend(
                    aside.at(other.trial, fit.beliefs.anchored(other.trial.guess))
                )
            before, after = (
                np.sum((one.trial.residuals / data.deviations(fit.beliefs.noise)) ** 2)
                for one in (fit, other)
            )
            if not after < before - _WORTH_A_LEAP:
                break
            self._accept(fit := other)
        return fit

    def maps(self, even: Fit) -> Fit:
        """As random fields first, from which any network starts."""
        misfit, model, pixels = self._misfit, self.unknowns.stated, self.unknowns.pixels
        stated = {n: self.unknowns.constants[n].keys.prior for n in self.unknowns.varying}
        field = RandomField(pixels, None if model.timeline is None else _WEIGHTS_IN_TIME)
        guess = even.trial.guess.with_priors(dict.fromkeys(stated, field))
        search = Search(misfit, self._slopes, self._accept)
        beliefs = even.beliefs.with_maps(self.unknowns, even.slopes.units)
        best = smooth = search.descend(search.at(misfit.solved(guess, even.trial), beliefs))
        if model.timeline is not None or set(stated.values()) == {"smooth"}:
            return smooth
        network = Network(pixels, np.random.default_rng(model.problem.solver.seed))
        if "network" in stated.values():
            own = {number: network for number, prior in stated.items() if prior == "network"}
            best = self._with_networks(smooth, own, -np.inf)
        if "auto" in stated.values():
            own = {number: network for number, prior in stated.items() if prior != "smooth"}
            other = self._with_networks(smooth, own, best.beliefs.evidence - _HOPELESS)
            self.evidence = {"smooth": best.beliefs.evidence, "network": other.beliefs.evidence}
            best = other if other.beliefs.evidence > best.beliefs.evidence + _LEAD else best
        return best

    def _with_networks(self, smooth: Fit, networks: Mapping[int, Prior], least: float) -> Fit:
        """One that has less evidence on the linear model is left at that."""
        misfit = self._misfit
        fit = Training(misfit, smooth).from_scratch(smooth.trial.guess.with_priors(networks))
        if fit.beliefs.evidence < least:
            return fit
        # A cancelled fit keeps the random fields, which are done.
        search = Search(misfit, self._slopes, self._mention)
        trial = misfit.solved(fit.trial.guess, smooth.trial)
        fit = search.descend(Fit(trial, fit.beliefs, self._slopes.slopes(misfit, trial)))
        return replace(fit, beliefs=revised(fit.beliefs, misfit, fit.trial, fit.slopes))
