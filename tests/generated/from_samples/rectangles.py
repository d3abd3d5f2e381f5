"""Samples in a rectangle, where a Fourier series gives the field."""

import numpy as np

from tests.generated.survey import Survey


def open_water(rng, folder):
    survey = Survey.drawn(rng)
    survey.values = 10 ** rng.uniform(-6, 6) * (survey.values + rng.choice([0, 1000]))
    return survey.written(folder)


def level_shore(rng, folder):
    survey = Survey.drawn(rng, pinned="all")
    bowl = np.sin(np.pi * survey.s) * np.sin(np.pi * survey.t / survey.sides[1])
    survey.values, survey.keys = 2 + 4 * bowl + survey.values, {"shore": "level"}
    return survey.written(folder)


def held_mouth(rng, folder):
    survey = Survey.drawn(rng, pinned="left")
    survey.held, survey.keys = float(rng.uniform(5, 30)), {"shore": "free"}
    survey.values = survey.values + survey.held * np.exp(-survey.s / 4)
    return survey.written(folder)


def logarithm_with_a_covariate(rng, folder):
    survey = Survey.drawn(rng)
    survey.covariate = "sin(9 * S) * T", lambda s, t: np.sin(9 * s) * t
    survey.values = np.exp(0.5 * survey.values + survey.covariate[1](survey.s, survey.t))
    survey.keys = {"transform": "log", "shore": "free"}
    return survey.written(folder)


def uneven_sigma(rng, folder):
    survey = Survey.drawn(rng)
    survey.sigma = 10 ** rng.uniform(-2, 0, len(survey.s))
    survey.values = rng.normal(survey.values, survey.sigma)
    return survey.written(folder)


def met_exactly(rng, folder):
    survey = Survey.drawn(rng, 30)
    survey.keys = {"noise": 0, "roughness": "smooth"}
    survey.values = np.sin(5 * survey.s) + np.cos(4 * survey.t)
    return survey.written(folder)
