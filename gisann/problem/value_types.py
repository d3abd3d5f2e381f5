"""The types of the plain values that keys hold, with the messages that refuse others."""

from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, Discriminator, Field, Tag

from gisann import limits
from gisann.files.trust import refuse_remote

FILE_KEYS = ("raster", "series", "file", "solution")
"""The keys that name a file."""


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false.")
    return value


def _local(name: str) -> str:
    if not name.startswith("bundled:"):
        refuse_remote(name)
    return name


def _as_rings(value: Any) -> Any:
    try:
        return value if isinstance(value[0][0], list | tuple) else [value]
    except (TypeError, IndexError, KeyError):
        raise ValueError("give a list of vertices, such as [[0, 0], [1, 0], [0, 1]].") from None


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def date_as_text(value: Any) -> Any:
    return value.isoformat() if isinstance(value, date) else _no_truth_value(value)


def _kind(value: Any) -> str | None:
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_none=True)
    if isinstance(value, dict):
        if "path" in value or "ring" in value:
            return "<file>"
        return next((f"<{name}>" for name in FILE_KEYS if name in value), None)
    if isinstance(value, list | tuple):
        return "<list>"
    return "<text>" if isinstance(value, str) else "<number>"


def one_of_kinds(message: str) -> Discriminator:
    return Discriminator(_kind, custom_error_type="choice", custom_error_message=message)


Number = Annotated[float, BeforeValidator(_no_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, BeforeValidator(_no_truth_value), Field(gt=0)]
FileName = Annotated[str, Field(min_length=1), AfterValidator(_local)]
Pair = tuple[Number, Number]
Rings = Annotated[
    tuple[Annotated[tuple[Pair, ...], Field(min_length=3)], ...], BeforeValidator(_as_rings)
]
Word = BeforeValidator(_lower)
Classes = Annotated[dict[str, Number], Field(min_length=1)]
Coordinate = Annotated[
    Annotated[float, Tag("<number>")] | Annotated[str, Tag("<text>")],
    Discriminator(lambda value: "<text>" if isinstance(value, str) else "<number>"),
    BeforeValidator(date_as_text),
]


Text = Annotated[str, Tag("<text>")]
Scalar = Annotated[
    Annotated[Number, Tag("<number>")] | Text, one_of_kinds("give a number or a formula.")
]
When = Annotated[Scalar, BeforeValidator(date_as_text)]
Outputs = Annotated[
    Annotated[Count, Field(le=limits.OUTPUTS), Tag("<number>")]
    | Annotated[tuple[When, ...], Field(min_length=1, max_length=limits.OUTPUTS), Tag("<list>")],
    one_of_kinds("give a list of times, such as [1, 10, 100], or a count of even steps."),
]
Names = Annotated[
    Text | Annotated[tuple[str, ...], Field(min_length=1), Tag("<list>")],
    one_of_kinds("give an unknown's name, or a list of names."),
]
