"""The sizes past which input is refused at once. docs/files.md lists them."""

from gisann.errors import InputError

VERTICES = 10_000_000
UNPACKED_BYTES = 4 * 2**30
ARCHIVE_MEMBERS = 10_000
PROBLEM_BYTES = 16 * 2**20
TABLE_BYTES = 256 * 2**20
FORMULA_LENGTH = 10_000
FORMULA_DEPTH = 200
WEIGHTS = 5_000
TRAINING_POINTS = 100_000
JACOBIAN_ENTRIES = 100_000_000
DIMENSIONS = 50
INPUT_PIXELS = 100_000_000
OUTPUT_PIXELS = 2_500_000_000
GROUPS = 1_000
CHAINED_SOLUTIONS = 8
OUTPUTS = 10_000
TIMES = 500_000
SCHEDULES = 5_000
SAMPLES = 1_000_000
COVARIATES = 20
UNKNOWNS = 12
FITTED_CONSTANTS = 200
FITTED_MAPS = 4
OBSERVATIONS_FOR_A_MAP = 1_000


def require(amount: float, limit: float, what: str, cure: str) -> None:
    if amount > limit:
        raise InputError(f"{what}: {amount:,.0f} is over the limit of {limit:,.0f}. {cure}")
