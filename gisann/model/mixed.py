"""A warning of samples of two quantities, which one map would average."""

from dataclasses import replace
from itertools import permutations

from gisann.files.headings import heading_for, unit_in
from gisann.model.placed import Placed
from gisann.problem import Problem


def noting_mixed(problem: Problem, placed: dict[str, Placed]) -> dict[str, Placed]:
    """Two files may call one quantity by two names, so the names alone prove nothing."""
    read = []
    for number, keys in enumerate(problem.observation, start=1):
        label = f"observation {number}"
        columns = placed[label].about.get("columns", ())
        if heading := heading_for("value" if keys.value is None else keys.value, columns):
            read.append((label, heading, columns))
    for (first, ours, _), (second, theirs, columns) in permutations(read, 2):
        units = {unit_in(one).casefold().replace(" ", "") for one in (ours, theirs)} - {""}
        if len(units) > 1 or (ours != theirs and ours in columns):
            note = (
                f"{second}: its column '{theirs}' and the column '{ours}' of {first} seem to be "
                "of two quantities or units, but count in one map. Remove or convert one."
            )
            return placed | {second: replace(placed[second], notes=(note, *placed[second].notes))}
    return placed
