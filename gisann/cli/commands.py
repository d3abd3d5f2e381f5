"""The commands and their options."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import gisann

app = typer.Typer(
    help="Solve partial differential equations on map outlines, without making a mesh.\n\n"
    "Without a command, gisann [FILE] opens the window.",
    epilog="Exit status: 0 solved, 2 bad input, 3 missed the tolerance, 130 interrupted.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(help_text: str, metavar: str, *names: str) -> object:
    return typer.Option(*names, help=help_text, metavar=metavar, show_default=False)


Saved = Annotated[Path, typer.Argument(metavar="SOLUTION", help="A .gisann file.")]
Raster = Annotated[Path | None, _option("Write the solution and its error.", "OUT.tif")]
Plot = Annotated[Path | None, _option("Write a picture.", "OUT.png")]
Figure = Annotated[
    list[str] | None,
    _option(
        "A choice for --plot or --animation; repeat it. title, ramp, limits, log, legend_title. "
        "For --plot also extent, opacity, contours, arrows, entries, labels, backdrop, borders, "
        "width, height, dpi, legend, scale_bar, grid.",
        "KEY=VALUE",
    ),
]
Contours = Annotated[Path | None, _option("Write contour lines.", "OUT.gpkg")]
Observed = Annotated[
    Path | None, _option("Write the observations, as a table or as points.", "OUT.csv")
]
Calibrated = Annotated[Path | None, _option("Write the problem as it was fitted.", "OUT.toml")]
Netcdf = Annotated[Path | None, _option("Write every output on a grid.", "OUT.nc")]
Animation = Annotated[Path | None, _option("Draw every output.", "OUT.gif")]
When = Annotated[str | None, _option("An output, by time or date; by default the last.", "T")]
Of = Annotated[str | None, _option("One of the unknowns; by default the first.", "NAME", "--of")]
Crs = Annotated[str | None, _option("The output's CRS; by default the outline's.", "CRS", "--crs")]
Resolution = Annotated[float | None, _option("A pixel's size, in the CRS's units.", "SIZE")]
Layer = Annotated[str | None, _option("Another layer, such as error, flux or residual.", "NAME")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gisann {gisann.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version)
    ] = False,
) -> None:
    pass


@app.command()
def solve(
    problem: Annotated[str, typer.Argument(metavar="PROBLEM", help="A file or an example's name.")],
    raster: Raster = None,
    save: Annotated[Path | None, _option("Write the whole solution.", "OUT.gisann")] = None,
    report: Annotated[Path | None, _option("Write the report.", "OUT.json")] = None,
    plot: Plot = None,
    figure: Figure = None,
    contours: Contours = None,
    observations: Observed = None,
    calibrated: Calibrated = None,
    netcdf: Netcdf = None,
    animation: Animation = None,
    time: When = None,
    of: Of = None,
    settings: Annotated[
        list[str] | None, _option("Change a key, as solver.tolerance=1e-4.", "KEY=VALUE", "--set")
    ] = None,
    crs: Crs = None,
    resolution: Resolution = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print warnings only.")] = False,
) -> None:
    """Solve a problem, and write the results."""
    with _importing():
        from gisann.cli.solving import Outputs, run_solve

    outputs = Outputs(
        raster,
        contours,
        plot,
        crs,
        resolution,
        save=save,
        report=report,
        observations=observations,
        figure=figure,
        netcdf=netcdf,
        animation=animation,
        time=time,
        of=of,
        calibrated=calibrated,
    )
    raise typer.Exit(run_solve(problem, settings or [], outputs, quiet))


@app.command()
def sample(
    solution: Saved,
    points: Annotated[Path, typer.Argument(metavar="POINTS.csv", help="With lon, lat or x, y.")],
    crs: Annotated[str | None, _option("The CRS of the table's x and y.", "CRS", "--crs")] = None,
    layer: Layer = None,
    flux: Annotated[bool, typer.Option("--flux", help="Add the flux vector too.")] = False,
    time: When = None,
    of: Of = None,
) -> None:
    """Print a table of points with the column u added."""
    with _importing():
        from gisann.cli.sampling import run_sample

    run_sample(solution, points, crs, layer, flux, time, of)


@app.command()
def export(
    solution: Saved,
    raster: Raster = None,
    contours: Contours = None,
    plot: Plot = None,
    figure: Figure = None,
    observations: Observed = None,
    calibrated: Calibrated = None,
    netcdf: Netcdf = None,
    animation: Animation = None,
    time: When = None,
    of: Of = None,
    crs: Crs = None,
    resolution: Resolution = None,
    minus: Annotated[Path | None, _option("Subtract this solution.", "OTHER.gisann")] = None,
    layer: Layer = None,
    level: Annotated[list[float] | None, _option("A contour's level; repeat it.", "U")] = None,
    paths: Annotated[Path | None, _option("Write flow paths from each --at.", "OUT.gpkg")] = None,
    upstream: Annotated[bool, typer.Option("--upstream", help="Trace the paths back.")] = False,
    capture: Annotated[Path | None, _option("Write the wells' capture zones.", "OUT.gpkg")] = None,
    within: Annotated[list[float] | None, _option("A zone's travel time; repeat it.", "T")] = None,
    profile: Annotated[Path | None, _option("Write u along the --at places.", "OUT.csv")] = None,
    at: Annotated[list[str] | None, _option("A place, or the problem's X,Y.", "LON,LAT")] = None,
) -> None:
    """Write maps and lines from a saved solution."""
    with _importing():
        from gisann.cli.solving import Outputs, run_export

    outputs = Outputs(
        raster,
        contours,
        plot,
        crs,
        resolution,
        layer,
        level,
        paths=paths,
        capture=capture,
        within=within,
        profile=profile,
        netcdf=netcdf,
        animation=animation,
        time=time,
        of=of,
        calibrated=calibrated,
        observations=observations,
        figure=figure,
    )
    run_export(solution, minus, outputs, at or [], upstream)


@app.command()
def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A data file, problem or solution.")],
    layer: Annotated[str | None, _option("Only this layer of an outline.", "NAME")] = None,
    crs: Annotated[str | None, _option("The outline's true CRS.", "CRS", "--crs")] = None,
) -> None:
    """Describe a file, or a problem and its files, or print a solution's report."""
    from gisann.cli.info import run_info

    run_info(file, layer, crs)


@app.command()
def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", show_default=False)] = Path(),
) -> None:
    """List the examples, or copy one out to edit."""
    from gisann.cli.examples import run_examples

    run_examples(name, folder)


@app.command("open", hidden=True)
def open_window(file: Annotated[Path | None, typer.Argument()] = None) -> None:
    """Open the window."""
    from gisann.gui import run

    raise typer.Exit(run(file))


@contextmanager
def _importing() -> Iterator[None]:
    """Libraries leave no garbage, and searching them for it would take a third of their time."""
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():
            gc.freeze()
        gc.enable()
