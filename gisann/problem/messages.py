"""Pydantic's complaints, in the words of a problem file."""

from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from gisann.errors import suggestion

_WORDS = {
    "missing": "this is missing. Add it.",
    "model_type": "give a table of keys here.",
    "dict_type": "give a table of keys here.",
    "tuple_type": "give a list in square brackets.",
    "float_parsing": "give a number, with a point for decimals.",
    "float_type": "give a number.",
    "string_type": "give text in quotes.",
    "string_unicode": "it is not UTF-8, so no problem file can hold it. Use another name.",
    "bool_parsing": "give true or false.",
    "finite_number": "give a finite number.",
}


def explain(error: ValidationError, root: type[BaseModel]) -> str:
    """The first fault. An unknown key comes first, since it often causes the others."""
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    path = [step for step in fault["loc"] if not str(step).startswith("<")]
    if fault["type"] == "extra_forbidden":
        text = f"this key is unknown. {_hint(root, fault['loc'])}"
    elif fault["type"] == "literal_error":
        text = f"'{fault['input']}' is unknown. Give {fault['ctx']['expected']}."
    else:
        said = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        said = said.replace("Tuple", "the list").replace("Value should", "it should")
        said = said.replace(" after validation", "")
        text = _WORDS.get(fault["type"], said if said.endswith((".", "?")) else f"{said}.")
    place = "".join(f" {s + 1}" if isinstance(s, int) else f".{s}" for s in path).lstrip(".")
    return f"{place}: {text}" if place else text


def _hint(root: type[BaseModel], location: tuple[Any, ...]) -> str:
    tables, unknown = [root], str(location[-1])
    for step in location[:-1]:
        fields = [table.model_fields[step] for table in tables if step in table.model_fields]
        tables = [table for field in fields for table in _tables(field.annotation)] or tables
    keys = list(dict.fromkeys(name for table in tables for name in table.model_fields))
    for name, field in root.model_fields.items():
        if any(unknown in table.model_fields for table in _tables(field.annotation)[:1]) and (
            name in ("domain", "equation", "solver")
        ):
            return f"Move it under [{name}]."
    if unknown in root.model_fields:
        return "Move it to the top of the file."
    return suggestion(unknown, keys)


def _tables(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for argument in get_args(annotation) for table in _tables(argument)]
