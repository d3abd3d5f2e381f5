"""What the schema says of a key beyond its type. Checks, forms and the manual all read it."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel, Field


@dataclass(frozen=True)
class Rule:
    """What a key's formula may use, and how it is scaled.

    The solver's plane has m lengths to each of the problem's, and there the key's value is divided
    by m to the `power`. `absent` is its value where it is left out.
    If it `is_time`, a date will do.
    """

    power: int = 0
    may_use_u: bool = False
    sign: Literal["any", "not negative", "positive"] = "any"
    absent: float = 0.0
    is_time: bool = False


def key(help_text: str, default: Any = None, **limits: Any) -> Any:
    return Field(default, description=help_text, **limits)


def coefficient(help_text: str, default: Any = None, **rule: Any) -> Any:
    field = key(help_text, default)
    field.metadata.append(Rule(**rule))
    return field


def rules(table: type[BaseModel]) -> dict[str, Rule]:
    return {
        name: rule
        for name, field in table.model_fields.items()
        for rule in field.metadata
        if isinstance(rule, Rule)
    }


def help_for(table: type[BaseModel], name: str) -> str:
    rule, text = rules(table).get(name, Rule()), table.model_fields[name].description or name
    notes = [rule.sign] * (rule.sign != "any") + ["may use u"] * rule.may_use_u
    return "; ".join([text, *notes])
