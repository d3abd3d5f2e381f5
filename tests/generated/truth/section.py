"""The solution and the budget of local tables that depend on S alone."""

import numpy as np

from tests.generated.case import apart
from tests.generated.truth.collocation import Joint, Profile
from tests.generated.truth.formulas import STEP, evaluate, slope


class Section:
    """For a strip of unit width. Entries may have floors, and the source may depend on a u ≥ 0.

    `takes` on a line or an area is water that leaves there, and carries u off.
    """

    def __init__(self, equation, west, east, lines=(), areas=(), breaks=()):
        self._equation, self._lines, self._areas = equation, lines, areas
        self._shores = [("west", 0.0, 1, west or {}), ("east", 1.0, -1, east or {})]
        edges = [s for area in areas for s in area["span"]]
        self.breaks = [*breaks, *edges, *(line["s"] for line in lines)]
        nonlinear = "u" in str(equation.get("source")) and isinstance(equation["source"], str)
        nonlinear |= any("floor" in entry for entry in (*lines, *areas))
        # Starting from above, Newton's steps fall to the one stable state.
        self.profile = self._step(lambda s: np.full(np.shape(s), 10.0), [])
        trial = np.linspace(0, 1, 2001)
        for _ in range(200):
            last = self.profile
            self.profile = self._step(last, self._kinks(last), 12 if nonlinear else 14)
            change = abs(self.profile(trial) - last(trial)).max() / np.ptp(last(trial))
            if not nonlinear or change < 1e-10:
                break
        else:
            raise ArithmeticError("the true solution did not settle")
        lower = self._step(self.profile, self._kinks(self.profile), 10) if nonlinear else last
        self.uncertainty = change + abs(lower(trial) - last(trial)).max() / np.ptp(last(trial))

    def budget(self):
        """In and out, or the net inflow, by line."""
        profile, equation = self.profile, self._equation
        s, weights = profile.nodes, profile.weights
        u = profile(s)
        densities = {area["name"]: _covers(area, s) * _inflow(area, u) for area in self._areas}
        densities |= {
            f"carried to {area['name']}": -u * _covers(area, s) * area["takes"]
            for area in self._areas
            if "takes" in area
        }
        if "source" in equation:
            densities["source"] = self._term("source", s, u)
        if "decay" in equation:
            densities["decay"] = -u * self._term("decay", s)
        if isinstance(equation.get("velocity"), str) and not equation.get("conservative"):
            densities["velocity"] = u * self._spreading(s)
        found = {name: self._total(density * weights) for name, density in densities.items()}
        for line in self._lines:
            found[line["name"]] = apart(self._through(line, line["s"]))
            if "takes" in line:
                found[f"carried to {line['name']}"] = apart(-line["takes"] * profile(line["s"]))
        for area in self._areas:
            if _holds(area):
                found[area["name"]] = apart([profile.inflow(s) for s in _inner(area)])
        for name, s, inward, shore in self._shores:
            if shore:
                carried = inward * self._term("velocity", s) * profile(s)
                found[name] = apart(profile.inflow(s) - self._lines_at(s) + carried)
        takers = {entry["name"] for entry in (*self._lines, *self._areas) if "takes" in entry}
        return {name: line for name, line in found.items() if name not in takers}

    @staticmethod
    def _total(parts):
        """In and out are exact only if the sign changes at the elements' ends."""
        noise = 1e-12 * abs(parts).sum()
        mixed = (parts.min(axis=1) < -noise) & (parts.max(axis=1) > noise)
        return parts.sum() if mixed.any() else apart(parts)

    def _through(self, line, s):
        return self.profile.inflow(s) if _holds(line) else _inflow(line, self.profile(s))

    def _lines_at(self, s):
        return sum(self._through(line, s) for line in self._lines if line["s"] == s)

    def _term(self, name, s, u=None):
        return evaluate(self._equation.get(name, 0.0), s, 1e-3, u)

    def _spreading(self, s):
        return slope(self._equation.get("velocity", 0.0), s, 0.0, (1, 0))

    def _kinks(self, profile):
        return [
            s
            for area in self._areas
            if "transfer" in area
            for level in {area["value"], area.get("floor", area["value"])}
            for s in profile.crossings(level, *np.clip(area["span"], 0, 1))
        ]

    def _step(self, guess, kinks, order=12):
        """Solves the problem as linearised about a guess."""
        conservative = self._equation.get("conservative", False)

        def coefficients(s):
            u = guess(s)
            # A step that overshoots below zero could send Newton's method round in a circle.
            amount = np.maximum(u, 0)
            growth = np.imag(self._term("source", s, amount + 1j * STEP)) / STEP
            c = self._term("decay", s) - growth + conservative * self._spreading(s)
            f = self._term("source", s, amount) - growth * amount
            for area in self._areas:
                rate, transfer = _linear(area, u)
                c = c + _covers(area, s) * (transfer + area.get("takes", 0.0))
                f = f + _covers(area, s) * rate
            return self._term("diffusion", s), self._term("velocity", s), c, f

        # Where water takes u along, the diffusive flux is continuous: such a line is no joint.
        joints = [_joint(line, line["s"], guess) for line in self._lines]
        for area in filter(_holds, self._areas):
            joints += [Joint(s, held=area["value"]) for s in _inner(area)]
        for _, s, inward, shore in self._shores:
            joints.append(_joint(shore, s, guess))
            if conservative and "value" not in shore and "outflow" not in shore:
                joints.append(Joint(s, transfer=inward * self._term("velocity", s)))
        return Profile(coefficients, joints, [*self.breaks, *kinks], order)


def _holds(entry):
    return "value" in entry and "transfer" not in entry


def _covers(area, s):
    return (area["span"][0] < s) & (s < area["span"][1])


def _inner(area):
    return [s for s in area["span"] if 0 < s < 1]


def _linear(entry, u):
    """The rate and the transfer that give the entry's inflow near u."""
    if "transfer" not in entry:
        return entry.get("rate", entry.get("flux", 0.0)), 0.0
    transfer, floor = entry["transfer"], entry.get("floor", -np.inf)
    return transfer * (entry["value"] - np.where(u > floor, 0, floor)), transfer * (u > floor)


def _inflow(entry, u):
    rate, transfer = _linear(entry, u)
    return rate - transfer * u


def _joint(entry, s, guess):
    return Joint(s, held=entry["value"]) if _holds(entry) else Joint(s, *_linear(entry, guess(s)))
