"""The table of keys: each one's type, its help, and the rule of those that hold formulas."""

from itertools import pairwise
from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Tag,
    model_validator,
)

from gisann import limits
from gisann.problem.keys import coefficient, key
from gisann.problem.value_types import (
    Classes,
    Coordinate,
    Count,
    FileName,
    Names,
    Number,
    Outputs,
    Pair,
    Positive,
    Rings,
    Scalar,
    Text,
    When,
    Word,
    date_as_text,
    one_of_kinds,
)

ENTRIES = ("boundary", "point", "line", "area", "wall", "exchange", "observation")
LISTS = (*ENTRIES, "calibrate")
"""The tables that a file may repeat."""
GROUP = ": "
"""Stands between an entry's name and a value of its `by`."""


def _along_and_across(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("give two lengths, along the current and across it, such as [10, 1].")
    return value


class Table(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    def given(self, *keys: str) -> list[str]:
        return [name for name in keys if getattr(self, name) is not None]

    def _one_of(self, *keys: str) -> None:
        if len(self.given(*keys)) != 1:
            raise ValueError(f"give one, and only one, of {', '.join(keys)}.")


class VectorFile(Table):
    file: FileName | None = key("A vector file, relative to the problem file")
    layer: str | None = key("Which of the file's layers")
    select: dict[str, Any] | None = key('Which features, as { NAME = "Sweden" }; a list picks many')
    crs: str | None = key("The file's coordinate system, where it states none or a wrong one")
    encoding: str | None = key("The file's text encoding, where it states none or a wrong one")


class RasterChoice(Table):
    band: Count = key("Which band, from 1", 1)
    variable: str | None = key("In NetCDF: which variable")
    at: dict[str, Coordinate] | None = key(
        "In NetCDF: a value for each other dimension, as { depth = 0 }"
    )
    nodata: Number | None = key("The value that stands for no data, where the file does not say")


class RasterField(RasterChoice):
    raster: FileName = Field(description="A raster or a NetCDF file, in any CRS")
    crs: str | None = key("The raster's coordinate system, where it states none or a wrong one")
    default: Number | None = key("The value where the raster has no data, or an unlisted class")
    resample: Annotated[Literal["bilinear", "nearest"], Word] | None = key(
        "Blend the pixels, or keep each as a zone with sharp edges; nearest for classes"
    )
    classes: Classes | None = key("From codes to values, as { 10 = 1e-3, 50 = 1e-4 }")


class ZoneField(VectorFile):
    file: FileName = Field(description="A file of polygons; where they overlap, the later counts")
    column: str = Field(description="The column that holds each zone's value")
    default: Number | None = key("The value outside every zone, or of an unlisted class")
    classes: Classes | None = key("From the column's codes or names to values, as { sand = 20 }")


class SeriesField(Table):
    series: FileName = Field(description="A table with a column t, or one of dates")
    column: str = Field(description="The column that holds the values")
    resample: Annotated[Literal["hold", "linear"], Word] = key(
        "Each value holds until the next, or they are joined by straight lines", "hold"
    )
    layer: str | None = key("Which of a workbook's sheets")
    encoding: str | None = key("The table's text encoding, where it is an unusual one")


class SolutionField(Table):
    solution: FileName = Field(description="A saved solution, or a problem to solve first")
    of: str | None = key("Which of its unknowns")


class Current(SolutionField):
    divide_by: Number | str = coefficient(
        "What to divide that solution's flux by", 1.0, sign="positive", absent=1.0
    )
    evaporates: tuple[str, ...] = key("That solution's entries whose water leaves without u", ())


class Near(VectorFile):
    path: tuple[Pair, ...] | None = key("In place of file: [[lon, lat], …]", min_length=2)
    ring: Pair | None = key("In place of file: the whole ring that is nearest this [lon, lat]")
    within: Number = key("How near to the file's shapes or the path, in metres", 0.0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("file", "path", "ring")
        return self


_Fields = (
    Annotated[RasterField, Tag("<raster>")]
    | Annotated[ZoneField, Tag("<file>")]
    | Annotated[SolutionField, Tag("<solution>")]
    | Annotated[SeriesField, Tag("<series>")]
)
_A_FIELD = "{ raster = … }, { file = …, column = … }, { series = … } or { solution = … }."
DataField = Annotated[_Fields, one_of_kinds(f"give {_A_FIELD}")]
Quantity = Annotated[
    Annotated[Number, Tag("<number>")] | Text | _Fields,
    one_of_kinds(f"give a number, a formula in quotes, {_A_FIELD}"),
]
Velocity = Annotated[
    Annotated[tuple[Quantity, ...], Tag("<list>")] | Annotated[Current, Tag("<solution>")],
    one_of_kinds("give a list with one entry for each axis, such as [1, 0], or { solution = … }."),
]
Covariates = Annotated[
    tuple[Quantity, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str | dict) else value),
    Field(max_length=limits.COVARIATES),
]
Dispersivity = Annotated[tuple[Quantity, ...], BeforeValidator(_along_and_across)]
Where = Annotated[
    Text | Annotated[Near, Tag("<file>")],
    one_of_kinds('give a word such as "outer", a test such as "lat > 60", or { file = … }.'),
]


class Domain(RasterChoice, VectorFile):
    file: FileName | None = key("A vector file or a raster, relative to the problem file")
    where: str | None = key('Of a raster: the pixels that pass a test, such as "value > 0"')
    country: str | None = key("In place of file: a bundled country, by name or ISO code")
    polygon: Rings | None = key("In place of file: vertices, or rings with the outer one first")
    box: tuple[Pair, ...] | None = key(
        "In place of file: [[low, high], …], one pair for each axis",
        min_length=1,
        max_length=limits.DIMENSIONS,
    )
    wkb: tuple[str, ...] | None = key("In place of file: shapes as hexadecimal WKB, with crs")
    parts: Annotated[Literal["all", "largest"], Word] = key("Every part, or the largest", "all")
    holes: Annotated[Literal["keep", "fill"], Word] = key("Keep the holes, or fill them", "keep")
    water: bool = key("The domain is the extent minus the file's polygons", False)
    extent: tuple[Number, Number, Number, Number] | None = key("[west, south, east, north]; clips")
    snap: Number | None = key("Gaps between features are closed up to this width; 0.5 m", ge=0)
    frame: Annotated[Literal["earth", "unit", "plane"], Word] | None = key(
        "Where the equation holds: on the earth, in the paper's unit frame, or in the file's plane"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("file", "country", "polygon", "box", *self.given("wkb"))
        if self.water and self.extent is None:
            raise ValueError("water = true needs extent = [west, south, east, north].")
        if self.extent and (self.extent[1] >= self.extent[3] or self.extent[0] == self.extent[2]):
            raise ValueError("extent is empty. Give [west, south, east, north].")
        if self.box and any(not 1e-100 < high - low < 1e100 for low, high in self.box):
            raise ValueError("each pair in box must be [low, high], with low less than high.")
        if self.box and (self.frame not in (None, "plane") or self.given("extent", "crs")):
            raise ValueError("a box is in the plane frame. Remove frame, extent and crs.")
        if self.file is None and self.given("layer", "select"):
            raise ValueError("layer and select choose from a file. Remove them, or give file.")
        if self.file is None and (keys := self.given("where", "variable", "at", "nodata")):
            raise ValueError(f"{keys[0]} chooses from a raster. Remove it, or give file.")
        return self

    @property
    def dimension(self) -> int:
        return 2 if self.box is None else len(self.box)


class Equation(Table):
    diffusion: Quantity | None = coefficient(
        "How readily u spreads", may_use_u=True, sign="not negative"
    )
    anisotropy: Quantity | None = coefficient(
        "Diffusion across the main direction over that along it; 1", sign="positive", absent=1.0
    )
    angle: Quantity | None = coefficient(
        "The main direction, in degrees anticlockwise from east (or x)"
    )
    velocity: Velocity | None = coefficient(
        "The current: east and north, or a solution's flux", power=1
    )
    dispersivity: Dispersivity | None = coefficient(
        "[along, across]: lengths that, times the speed, add to the diffusion",
        power=-1,
        sign="not negative",
    )
    decay: Quantity | None = coefficient("The rate at which u is lost", power=2, may_use_u=True)
    source: Quantity | None = coefficient(
        "What is added, for each unit of area", power=2, may_use_u=True
    )
    storage: Quantity | None = coefficient(
        "With [time]: what a unit of area holds for each unit of u; 1",
        power=2,
        may_use_u=True,
        sign="not negative",
        absent=1.0,
    )
    conservative: bool = key("The advection term is ∇·(velocity u)", False)
    mean: Scalar | None = coefficient("u's mean on each part that nothing else holds")
    exact: Scalar | None = coefficient("A known solution, from which what is left out is derived")


class Paths(Table):
    divide_by: Quantity = coefficient(
        "The flux over this is the speed: porosity × thickness, or a depth",
        ...,
        may_use_u=True,
        sign="positive",
    )


class Unknown(Equation):
    initial: Quantity | None = coefficient("With [time]: its own value at t = 0")
    paths: Paths | None = key("Its own [paths], as { divide_by = 5 }")
    unit: str | None = key("Its own unit, for colour bars and rasters")


class Time(Table):
    outputs: Outputs = key("The times to keep, or a count of even steps up to end", 20)
    end: When | None = key("When the run ends; by default, at the last output")
    initial: Quantity | None = coefficient('u at t = 0, or "steady" for the steady state then; 0')
    start: Annotated[str, BeforeValidator(date_as_text)] | None = key("The date of t = 0")
    unit: Annotated[Literal["second", "minute", "hour", "day", "year"], Word] | None = key(
        "The unit of t. With it and start, any time may be a date"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end is None and isinstance(self.outputs, int):
            raise ValueError("give end, or a list of outputs.")
        if self.start is not None and self.unit is None:
            raise ValueError('start needs the unit of t. Give one, such as unit = "day".')
        return self


class Interpolate(Table):
    shore: Annotated[Literal["auto", "free", "level"], Word] = key(
        "u is free along the shore, or has one fitted level all round; the data choose", "auto"
    )
    range: Positive | None = key("The distance over which values are related, in metres; fitted")
    noise: Number | None = key("A sample's own scatter, beyond any sigma; fitted", ge=0)
    roughness: Annotated[Literal["auto", "smooth", "rough", "very rough"], Word] = key(
        "How sharply u varies over short distances; the data choose", "auto"
    )
    transform: Annotated[Literal["none", "log"], Word] = key(
        "Map the logarithm of the values, which keeps u positive", "none"
    )
    covariates: Covariates = coefficient("Formulas or fields that u may follow", ())


class Entry(Table):
    name: str | None = key("The entry's name in the budget")


class Owned(Entry):
    of: str | None = key("Which of the [unknowns] it belongs to; the first")


class Grouped(VectorFile, Owned):
    by: str | None = key("A column of the file: one line of the budget for each of its values")
    mass: Scalar | None = coefficient("With [time]: a total that is let go at once")
    at: When | None = coefficient("When the mass is let go; 0", is_time=True)

    @model_validator(mode="after")
    def _check_column(self) -> Self:
        if self.by is not None and self.file is None:
            raise ValueError("by names a column of a file. Remove it, or give file.")
        if self.at is not None and self.mass is None:
            raise ValueError("at is the time of a mass. Remove it, or give mass.")
        return self


class Boundary(Entry):
    of: Names | None = key("Which of the [unknowns] it belongs to; all")
    where: Where = key(
        "all, outer, holes, inflow, extent, a test, { file or path, within } or { ring }", "all"
    )
    value: Quantity | None = coefficient("u on this shore; with transfer, the level beyond it")
    flux: Quantity | None = coefficient("The inflow for each unit of length", power=1)
    transfer: Quantity | None = coefficient(
        "The inflow is transfer·(value − u)", power=1, sign="not negative"
    )
    outflow: bool = key("No diffusive flux; the current carries u out", False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.outflow + bool(self.given("flux")) + bool(self.given("value", "transfer")) > 1:
            raise ValueError("give only one of value, flux, transfer with value, and outflow.")
        return self

    @property
    def where_word(self) -> str | None:
        """To compare with "outer", "inflow" and so on."""
        return self.where.strip().lower() if isinstance(self.where, str) else None


class Located(VectorFile, Owned):
    lon: Number | None = key("Longitude, in degrees", ge=-360, le=360)
    lat: Number | None = key("Latitude, in degrees", ge=-90, le=90)
    x: Number | None = key("In place of lon")
    y: Number | None = key("In place of lat")


class Point(Located, Grouped):
    rate: Quantity | None = coefficient(
        "The inflow; negative takes out. With file, the column rate"
    )
    value: Quantity | None = coefficient("In place of rate: the level at which the well is held")
    floor: Quantity | None = coefficient(
        "The rate is cut back to keep u in the well at this level or above", absent=-inf
    )
    radius: Scalar | None = coefficient(
        "Within it, u is the value at that radius; 0.1 m", power=-1, sign="positive", absent=0.1
    )
    outside: Annotated[Literal["refuse", "skip"], Word] = key(
        "Refuse the points outside the domain, or list and skip them", "refuse"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.given("lon", "lat", "x", "y", "file") not in (["lon", "lat"], ["x", "y"], ["file"]):
            raise ValueError("give lon and lat, or x and y, or file.")
        if not self.given("rate", "value", "mass", "file"):
            raise ValueError("give a rate; a negative one takes out.")
        if self.value is not None and self.given("rate", "floor"):
            raise ValueError("value holds the well at a level. Give it alone, or rate with floor.")
        if (
            self.floor is not None
            and self.rate is None
            and (self.mass is not None or not self.file)
        ):
            raise ValueError("floor cuts back a rate. Give the rate too.")
        return self


class Extended(Grouped):
    value: Quantity | None = coefficient("u here; with transfer, the level that it exchanges with")
    rate: Quantity | None = None
    transfer: Quantity | None = None
    floor: Quantity | None = coefficient("The bed's level; a drain has floor = value", absent=-inf)

    @model_validator(mode="after")
    def _check_condition(self) -> Self:
        given = self.given("value", "rate", "transfer", "floor")
        if (given or self.mass is None) and given not in (
            ["value"],
            ["rate"],
            ["value", "transfer"],
            ["value", "transfer", "floor"],
        ):
            raise ValueError("give value, or rate, or transfer with value and perhaps floor.")
        return self


class Line(Extended):
    rate: Quantity | None = coefficient("The inflow for each metre", power=1)
    transfer: Quantity | None = coefficient(
        "Each metre gains transfer·(value − max(u, floor))", power=1, sign="not negative"
    )
    path: tuple[Pair, ...] | None = key("In place of file: [[lon, lat], …]", min_length=2)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("path", "file")
        return self


class Area(Extended):
    rate: Quantity | None = coefficient("The inflow for each square metre", power=2)
    transfer: Quantity | None = coefficient(
        "Each square metre gains transfer·(value − max(u, floor))", power=2, sign="not negative"
    )
    polygon: Rings | None = key("In place of file: [[lon, lat], …]")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("polygon", "file")
        return self


class Wall(VectorFile, Entry):
    name: str | None = key("Its label")
    of: Names | None = key("Which of the [unknowns] it parts; the first")
    path: tuple[Pair, ...] | None = key("In place of file: [[lon, lat], …]", min_length=2)
    transfer: Quantity | None = coefficient(
        "Each metre passes transfer × the jump in u; 0", power=1, sign="not negative"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("path", "file")
        return self


class Exchange(Entry):
    between: tuple[str, ...] = Field(description='Two of the [unknowns], as ["upper", "lower"]')
    transfer: Quantity = coefficient(
        "Each square metre passes transfer × their difference", ..., power=2, sign="not negative"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.between) != 2 or len(set(self.between)) != 2:
            raise ValueError('between names two unknowns, as ["upper", "lower"].')
        return self


class Observation(Located):
    name: str | None = key("Its label. With file, the column of labels; by default name")
    value: Scalar | None = coefficient("What was measured. With file, the column value")
    sigma: Scalar | None = coefficient(
        "Its standard deviation. With file, the column sigma", sign="positive"
    )
    t: When | None = coefficient("When it was measured. With file, the column t", is_time=True)
    snap: Number | None = key("Places outside the domain are moved in from this far, in m", ge=0)
    budget: str | None = key("In place of a place: the line of the budget that was measured")

    @model_validator(mode="after")
    def _check(self) -> Self:
        places = (["lon", "lat"], ["x", "y"], ["x"], ["file"], ["budget"])
        if self.given("lon", "lat", "x", "y", "file", "budget") not in places:
            raise ValueError("give lon and lat, or x and y, or file, or budget.")
        if self.budget is not None and self.value is not None and self.sigma is None:
            raise ValueError("a line of the budget needs a sigma. Give its standard deviation.")
        return self


class Calibrate(Table):
    name: str = Field(description="The constant to fit. Its value under [constants] is the start")
    min: Number | None = key("The least that it may be")
    max: Number | None = key("The most that it may be")
    log: bool | None = key("Fit its logarithm, which keeps it positive; so with a positive start")
    varies: bool = key("It becomes a map, not one number", False)
    prior: Annotated[Literal["auto", "smooth", "network"], Word] = key(
        "The map is a random field or a network; the data choose", "auto"
    )
    range: Positive | None = key("The distance over which the map varies, in metres; fitted")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be less than max. Swap them, or widen them.")
        if not self.varies and (self.range is not None or self.prior != "auto"):
            raise ValueError("prior and range describe a map. Remove them, or give varies = true.")
        return self


class Solver(Table):
    method: Annotated[Literal["auto", "network", "paper"], Word] = key(
        "The networks and detail as needed, the networks alone, or the published recipe", "auto"
    )
    tolerance: Positive = key("The error to reach, relative to u's standard deviation", 1e-3)
    seed: int = key("The same seed gives the same result", 0, ge=0)
    max_seconds: Positive | None = key("Stop after this long, with the best result so far")
    max_memory_mb: Positive | None = key("Refine no further than this memory allows")
    max_steps: Count | None = key("The most training steps for each network")
    interior_points: Count | None = key("Training points inside", le=limits.TRAINING_POINTS)
    boundary_points: Count | None = key("Training points on the shore", le=limits.TRAINING_POINTS)
    hidden: tuple[Count, ...] | None = key(
        "The deep network's layers, such as [10, 10, 10, 10, 10]", min_length=1, max_length=50
    )
    activation: Annotated[Literal["sigmoid", "tanh"], Word] | None = key(
        "Sigmoid in the published recipe, else tanh"
    )
    optimiser: Annotated[Literal["bfgs", "lm"], Word] | None = key(
        "BFGS in the published recipe, else Levenberg–Marquardt"
    )
    pretrain: bool = key("Fit the deep network to the boundary data first", False)
    distance: Annotated[Literal["true", "crude"], Word] = key(
        "D's target: the true distance, or 0 on the shore and 1 elsewhere", "true"
    )


class Display(Table):
    preset: str | None = key(
        "Whose words to use: groundwater, pollutant, flow, plume, spill, heat or time"
    )
    unit: str | None = key("The unit of u, for colour bars and rasters")


class Tables(Table):
    title: str | None = None
    domain: Domain
    equation: Equation = Equation()
    unknowns: dict[str, Unknown] = Field(default_factory=dict)
    time: Time | None = None
    interpolate: Interpolate | None = None
    constants: dict[str, Scalar] = Field(default_factory=dict)
    fields: dict[str, DataField] = Field(default_factory=dict)
    boundary: tuple[Boundary, ...] = ()
    point: tuple[Point, ...] = ()
    line: tuple[Line, ...] = ()
    area: tuple[Area, ...] = ()
    wall: tuple[Wall, ...] = ()
    exchange: tuple[Exchange, ...] = ()
    observation: tuple[Observation, ...] = ()
    paths: Paths | None = None
    calibrate: tuple[Calibrate, ...] = ()
    solver: Solver = Solver()
    display: Display = Display()

    def entries(self, of: str | None = None) -> dict[str, Entry]:
        """The boundaries, points and so on, as "boundary 1". With `of`, those of one unknown."""
        return {
            f"{table} {index + 1}": entry
            for table in ENTRIES
            for index, entry in enumerate(getattr(self, table))
            if of is None or of in owners(entry, list(self.unknowns))
        }


def owners(entry: Entry, unknowns: list[str]) -> list[str]:
    """The unknowns that an entry belongs to."""
    named = entry.between if isinstance(entry, Exchange) else getattr(entry, "of", None)
    return owners_named(named, isinstance(entry, Boundary), unknowns)


def owners_named(named: Any, is_boundary: bool, unknowns: list[str]) -> list[str]:
    """The same, from the value of `of` or `between`."""
    if named is None:
        return unknowns if is_boundary else unknowns[:1]
    return [named] if isinstance(named, str) else list(named)


def equation_label(of: str | None) -> str:
    return "equation" if of is None else f"unknowns.{of}"


def equations(problem: Tables) -> dict[str, Equation]:
    """One for each unknown, under its label."""
    named = {equation_label(name): table for name, table in problem.unknowns.items()}
    return {**named} or {"equation": problem.equation}


def weight_count(dimension: int, hidden: tuple[int, ...]) -> int:
    sizes = (dimension, *hidden, 1)
    return sum((a + 1) * b for a, b in pairwise(sizes))
