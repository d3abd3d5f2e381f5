"""Fitting constants and maps to observations.

Each pass solves the problem as any other, to its tolerance. One of its early rounds then serves as
a surrogate: cells that stay fixed while Levenberg–Marquardt steps move the parameters, with the
pass's own values at the observations as an offset. The fit ends once a pass leaves no step to take.

The parameters are a *level* for each constant (its value, or its logarithm) and *weights* for each
map. With r the residuals over their standard deviations, and w the weights, the fit minimises

    |r|² + Σ w² / variance

where the variances follow from the map's amplitude and range. Those and the noise are the
hyperparameters, which the evidence (the marginal likelihood) chooses.
"""
