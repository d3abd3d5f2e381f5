"""Boundaries, points, lines and areas that select nothing, or that work against each other."""

import numpy as np

from gisann.errors import InputError
from gisann.geometry.build import snap_in_plane
from gisann.geometry.partition import NONE
from gisann.model.checks.formulas import check_entry
from gisann.model.holders import holders
from gisann.model.inputs import whole_label
from gisann.model.layout.reaches import find_reaches
from gisann.model.model import Model
from gisann.model.parts import shore_samples
from gisann.model.values import ShorePoints

# A line has just missed the shore within this many times `snap`, or this length in the plane,
# which is a tenth of a pixel of the default raster. It gets a word if it loses this share.
_NEAR_MISS_SNAPS, _NEAR_MISS, _NOTABLE_MISS = 10.0, 1e-4, 0.02
_MOST_WARNINGS = 3


def checked_shore(model: Model) -> ShorePoints:
    shore = shore_samples(model)
    for index, entry in enumerate(model.statement.boundaries):
        own = shore.entry == index
        check_entry(model, entry, shore.points[own], shore.face[own])
    return shore


def check_stretches(model: Model, shore: ShorePoints) -> list[str]:
    if model.layout.claims_change:
        return []
    warnings = []
    for index in set(range(len(model.statement.boundaries))) - set(np.unique(shore.entry)):
        label = model.statement.boundaries[index].label
        on_hole = np.zeros(len(shore.points), dtype=bool)
        if model.domain.holes:
            on_hole[0] = True
        if not model.layout.claims(shore.points, shore.normals, on_hole)[index].any():
            raise InputError(
                f"{label}.where: it selects nothing of the outline. Widen it, or remove the entry."
            )
        # One that is of all the unknowns may well be overridden for one of them.
        if not model.others or model.statement.boundaries[index].keys.of:
            warnings.append(f"Later entries override all of {label}.")
    return warnings


def check_inner_entries(model: Model) -> list[str]:
    counted = set()
    for index, entry in enumerate(model.statement.points):
        points = model.wells.points[model.wells.entry == index]
        check_entry(model, entry, points, None, np.arange(len(points)))
    for index, entry in enumerate(model.statement.lines):
        reaches = model.layout.reaches
        own = reaches.entry == index
        check_entry(model, entry, reaches.middles[own], None, reaches.feature[own])
        counted |= {whole_label(entry.label)} if own.any() else set()
    for index, entry in enumerate(model.statement.areas):
        feature = model.layout.area_feature[index]
        faces = np.flatnonzero(feature != NONE)
        check_entry(model, entry, model.layout.partition.witnesses[faces], faces, feature[faces])
        counted |= {whole_label(entry.label)} if len(faces) else set()
    labels = (whole_label(entry.label) for entry in model.statement.lines + model.statement.areas)
    missing = [label for label in dict.fromkeys(labels) if label not in counted]
    return [f"All of {label} lies outside the domain. Are its axes swapped?" for label in missing]


def near_miss_warnings(model: Model) -> list[str]:
    """Lines that follow the shore from a little too far out."""
    lines, domain, warnings = model.statement.lines, model.domain, []
    if not lines:
        return []
    unit = float(snap_in_plane(domain.frame, 1.0, np.zeros((1, 2)))[0])
    snap = float(snap_in_plane(domain.frame, model.problem.domain.snap, np.zeros((1, 2)))[0])
    wider = float(f"{max(_NEAR_MISS_SNAPS * snap, _NEAR_MISS) / unit:.1g}")
    placed = [model.inputs.placed[entry.label] for entry in lines]
    counted, nearly = (
        np.bincount(one.entry, one.lengths, len(lines))
        for one in (model.layout.reaches, find_reaches(domain, placed, wider))
    )
    for entry, own, whole in zip(lines, counted, nearly, strict=True):
        if whole - own > _NOTABLE_MISS * whole:
            warnings.append(
                f"{entry.label}: {1 - own / whole:.0%} of it runs just outside the shore, and is "
                f"ignored. To count it, set snap = {wider:g} under [domain]."
            )
    return warnings


def idle_well_warnings(model: Model) -> list[str]:
    return [
        f"The well '{model.wells.names[well]}' lies on '{name}', which holds u at its value and "
        "so gives all that the well takes. Move the well, or give that entry a transfer."
        for well, name in (holders(model).wells if model.statement.points else {}).items()
        if model.wells.rate[well] != 0 or model.wells.held[well]
    ][:_MOST_WARNINGS]


def refuse_rival_wells(model: Model) -> None:
    """The flow between two levels that touch has no limit."""
    from scipy.spatial import KDTree

    wells, held = model.wells, np.flatnonzero(model.wells.held)
    widest = 2 * wells.radius[held].max()
    for one, other in held[KDTree(wells.points[held]).query_pairs(widest, output_type="ndarray")]:
        if np.hypot(*(wells.points[one] - wells.points[other])) < wells.radius[[one, other]].sum():
            raise InputError(
                f"{model.statement.points[wells.entry[other]].label}: '{wells.names[other]}' "
                f"overlaps '{wells.names[one]}', and both have a value. Remove one, or move it."
            )
