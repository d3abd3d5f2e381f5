"""−∇²u = 1 with u = 0 on every bundled country, in the earth frame."""

import statistics

import gisann
from benchmarks.measure import print_table
from benchmarks.references import POISSON
from gisann.geometry.countries import country_names


def main() -> None:
    reports = {}
    for name in country_names():
        reports[name] = gisann.solve(gisann.Problem(domain={"country": name}, **POISSON)).report
        if not reports[name].converged:
            print(name, reports[name].warnings, flush=True)
    seconds = {name: report.seconds for name, report in reports.items()}
    slowest = max(seconds, key=seconds.__getitem__)
    converged = sum(report.converged for report in reports.values())
    row = [len(reports), converged, statistics.median(seconds.values())]
    header = ["countries", "converged", "median seconds", "slowest"]
    print_table("Every country", header, [[*row, f"{slowest}, {seconds[slowest]:.1f} s"]])
