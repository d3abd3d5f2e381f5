"""The problem being edited: its draft, its history, and whether its result still fits. No Qt."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gisann.errors import InputError
from gisann.gui.state.draft import Draft, KeyPath, is_sampled
from gisann.gui.state.fitting import is_fitted, without_orphans
from gisann.gui.state.measures import after_column_change
from gisann.gui.state.replies import Outputs, Samples
from gisann.gui.state.stamps import Stamps, changed, stamps_of
from gisann.gui.state.unknowns import (
    Identities,
    about,
    equation_key,
    identities_in,
    names_of,
    unit_of,
)

if TYPE_CHECKING:
    from gisann.problem import Problem
    from gisann.solution.report import Report


_COSMETIC = ("title", "display")


@dataclass(frozen=True)
class Result:
    """A solution in a file, and the draft that it solves.

    Of a map from samples, `samples` stand in for the report's observations. Of an equation,
    `measured` are those with a place and a value. It is of one `unknown`, beside the `others`.
    """

    file: Path
    draft: Draft
    report: "Report"
    layers: list[str]
    samples: Samples | None = None
    measured: Samples | None = None
    unknown: str | None = None
    others: "tuple[Result, ...]" = ()

    @property
    def worded(self) -> Draft:
        """The draft, about its unknown."""
        return about(self.draft, self.unknown)

    def of(self, name: str | None) -> "Result | None":
        return next((one for one in (self, *self.others) if one.unknown == name), None)

    def report_for(self, draft: Draft) -> "Report":
        """The unit is only a label, which may have been edited since the solve."""
        unit = draft.get("display", {}).get("unit")
        return replace(self.report, fit=self.report.fit | {"unit": unit})

    def is_like(self, other: "Result") -> bool:
        """Whether the two have the same outputs and unit."""
        ours, theirs = (unit_of(one.worded) for one in (self, other))
        return ours == theirs and self.outputs == other.outputs

    @cached_property
    def outputs(self) -> Outputs:
        from gisann.problem.clock import Clock, as_date

        time = self.draft.get("time", {})
        start, unit = time.get("start"), time.get("unit")
        clock = Clock(as_date(start) if start else None, unit)
        return Outputs([row["t"] for row in self.report.history], clock)


@dataclass
class Document:
    """A draft is plain tables, and need not be a valid problem while it is being typed.

    `headings` are the columns of the files that were read, and `remark` tells what else the last
    edit did. `stamps` are those of the result's files when it was made or opened, and
    `changed_files` name those that differ now. `chosen` is the unknown that was last put on show.
    `identities` tell the unknowns through their renamings, and `solved_identities` the result's.
    """

    draft: Draft
    folder: Path
    path: Path | None = None
    text: str = ""
    result: Result | None = None
    result_is_saved: bool = True
    saved: Draft | None = None
    headings: dict[str, list[str]] = field(default_factory=dict)
    remark: str = ""
    stamps: Stamps = field(default_factory=dict)
    changed_files: list[str] = field(default_factory=list)
    chosen: str | None = None
    _once_saved: list[Draft] = field(default_factory=list)
    _past: list[Draft] = field(default_factory=list)
    _future: list[Draft] = field(default_factory=list)
    _typing_in: KeyPath | None = None

    def __post_init__(self) -> None:
        self.identities = identities_in(self.draft, {})
        self.solved_identities: Identities = self.identities

    @property
    def of(self) -> str | None:
        """The unknown on show, if the draft has `[unknowns]`."""
        names = names_of(self.draft)
        return self.chosen if self.chosen in names else next(iter(names), None)

    @property
    def worded(self) -> Draft:
        """The draft, about the unknown on show."""
        return about(self.draft, self.of)

    @property
    def equation(self) -> Draft:
        """That of the unknown on show."""
        return self.get(equation_key(self.of), {})

    def get(self, key: KeyPath, default: Any = None) -> Any:
        value: Any = self.draft
        try:
            for step in key:
                value = value[step]
        except (LookupError, TypeError):
            return default
        return value

    def set(self, key: KeyPath, value: Any, typing: bool = False) -> None:
        """None removes. Keystrokes in one field, with `typing`, are one step to undo."""
        # What a half-typed column took away comes back with the rest of its name.
        goes_on = typing and tuple(key) == self._typing_in and key[-1] == "value"
        draft = deepcopy(self._past[-1] if goes_on else self.draft)
        place: Any = draft
        for step in key[:-1]:
            place = place[step] if isinstance(step, int) else place.setdefault(step, {})
        if value is not None:
            place[key[-1]] = value
        elif isinstance(key[-1], int) or key[-1] in place:
            del place[key[-1]]
        if key[0] == "unknowns" and draft["unknowns"][key[1]].get("paths") == {}:
            del draft["unknowns"][key[1]]["paths"]
        self.replace(draft, tuple(key) if typing else None)

    def append(self, table: str, entry: Draft) -> None:
        self.set([table], [*self.get([table], []), entry])

    def replace(self, draft: Draft, typing_in: KeyPath | None = None) -> None:
        goes_on = typing_in is not None and typing_in == self._typing_in
        before = self._past[-1] if goes_on else self.draft
        draft, self.remark = after_column_change(before, without_orphans(draft), self.headings)
        # An empty [interpolate] still says what kind of problem this is.
        draft = {n: one for n, one in draft.items() if one not in ({}, []) or n == "interpolate"}
        if draft == self.draft:
            return
        if not goes_on:
            self._past.append(self.draft)
        self.draft, self._future, self._typing_in = draft, [], typing_in
        self.identities = identities_in(draft, self.identities)

    def undo(self) -> None:
        self._step(self._past, self._future)

    def redo(self) -> None:
        self._step(self._future, self._past)

    @property
    def earlier(self) -> list[Draft]:
        """The drafts that undo leads to, the latest first."""
        return self._past[::-1]

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    @property
    def is_modified(self) -> bool:
        return self.draft != self.saved

    @property
    def unsaved_aside(self) -> Draft | None:
        """The equation or the map that is set aside, if no file holds the work on it."""
        others = [one for one in self.earlier if is_sampled(one) != is_sampled(self.draft)]
        if not others or _unshared(others[0]) in map(
            _unshared, [*self._once_saved, self.saved or {}]
        ):
            return None
        last = others[0]
        # One that a change of kind made, and that was left as it came, holds no work.
        is_worked = last is self._past[0] or any(
            _unshared(one) != _unshared(last) for one in others
        )
        return last if is_worked or (is_sampled(last) and "observation" in last) else None

    @property
    def has_changed_kind(self) -> bool:
        """Whether its file holds an equation and the draft a map from samples, or the reverse."""
        if self.path is None or self.saved is None:
            return False
        return is_sampled(self.saved) != is_sampled(self.draft)

    @property
    def has_left_its_fit(self) -> bool:
        """Whether its file holds a calibration, and the draft fits nothing."""
        return self.path is not None and is_fitted(self.saved or {}) and not is_fitted(self.draft)

    @property
    def own_result(self) -> Result | None:
        """That of the unknown on show, under the name that it was solved by."""
        if self.result is None:
            return None
        solved = self.solved_identities
        for name, identity in solved.items():
            if identity is self.identities[self.of]:
                return self.result.of(name)
        is_anothers = solved.get(self.of) in self.identities.values()
        return None if is_anothers else self.result.of(self.of)

    @property
    def shown_result(self) -> Result | None:
        """Its own, unless that is of another domain or kind of problem."""
        result = self.own_result
        if result is None or result.draft["domain"] != self.draft.get("domain"):
            return None
        if is_sampled(result.draft) != is_sampled(self.draft):
            return None
        is_renamed = result.draft.get("display", {}).get("preset") != self.get(
            ["display", "preset"]
        )
        return None if is_renamed and self.is_stale else result

    @property
    def is_stale(self) -> bool:
        if self.result is None:
            return False
        return bool(self.changed_files) or _without_labels(self.result.draft) != _without_labels(
            self.draft
        )

    @property
    def solved_draft(self) -> Draft:
        """The one whose words and unit are the result's: a stale map keeps its own name."""
        if (result := self.shown_result) is None:
            return self.worded
        solved, drafts = _without_labels(result.draft), chain([self.draft], reversed(self._past))
        found = next((one for one in drafts if _without_labels(one) == solved), result.draft)
        return about(found, result.unknown)

    def check_files(self) -> bool:
        """Whether there is news of the result's files."""
        now = stamps_of(self.result.draft, self.folder) if self.result else {}
        before, self.changed_files = self.changed_files, changed(self.stamps, now)
        return before != self.changed_files

    def problem(self) -> "Problem":
        from gisann.problem import Problem

        problem = Problem.from_dict(self.draft, self.folder)
        problem._text = self.text
        return problem

    def fault(self) -> str:
        """What keeps the draft from being a problem, if anything."""
        try:
            self.problem()
        except InputError as error:
            return str(error)
        return ""

    def save(self, path: Path) -> None:
        self.problem().save(path)
        self._once_saved.append(self.saved or {})
        self.path, self.saved = path, self.draft

    def save_aside(self, draft: Draft, path: Path) -> None:
        Document(draft, self.folder).save(path)
        self._once_saved.append(draft)

    def _step(self, source: list[Draft], target: list[Draft]) -> None:
        if source:
            target.append(self.draft)
            names, of = names_of(self.draft), self.of
            self.draft, self._typing_in = source.pop(), None
            self.identities = identities_in(self.draft, self.identities)
            # An unknown that gets another name stays on show.
            if of is not None and self.of != of and len(names) == len(names_of(self.draft)):
                self.chosen = names_of(self.draft)[names.index(of)]


def _unshared(draft: Draft) -> Draft:
    """Less what an equation and a map share."""
    shared = (
        ("title", "domain", "constants", "fields") if is_sampled(draft) else ("title", "domain")
    )
    return {name: table for name, table in draft.items() if name not in shared}


def _without_labels(draft: Draft) -> Draft:
    """All that a solve depends on."""
    unknowns = [(name, own | {"unit": None}) for name, own in draft.get("unknowns", {}).items()]
    return {n: table for n, table in draft.items() if n not in _COSMETIC} | {"unknowns": unknowns}
