"""Fitting constants and maps to observations.

Each pass solves the problem as any other, to its tolerance. One of its early rounds then serves as
a sketch: cells that stay fixed while Levenberg–Marquardt steps move the unknowns, with the pass's
own values at the observations as an offset. The fit ends with the pass from which no step is left.

With r the residuals over their standard deviations, and w a map's weights, it minimises

    |r|² + Σ w² / variance

where the variances follow from the map's amplitude and range, which the evidence chooses.
"""
