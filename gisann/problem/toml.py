"""Problem files as text, and settings typed as `key=value`."""

import re
import tomllib
from collections.abc import Mapping, MutableMapping
from typing import Any

from gisann.errors import InputError
from gisann.problem.schema import LISTS
from gisann.problem.value_types import FILE_KEYS

# A Windows path between double quotes, where TOML would read \t or \n as escapes.
_WINDOWS_PATH = re.compile(rf'\b((?:{"|".join(FILE_KEYS)})\s*=\s*)"([^"\n]*\\[^"\n]*)"')
_CURLY = re.compile(r'(=\s*)[“„”]([^"“”\n]*)[”“]')


def read_toml(text: str) -> dict[str, Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
    text = _WINDOWS_PATH.sub(_forward_slashes, text)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # What a word processor or a web page does to pasted text.
            spaced = re.sub("[\u200b\ufeff]", "", text).replace("\u00a0", " ").replace("−", "-")
            return tomllib.loads(_CURLY.sub(r'\1"\2"', spaced))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"it is not valid TOML: {str(error)[:200]}. Put text and formulas in straight "
            "quotes, write decimals with a point, and give each key once."
        ) from None


def _forward_slashes(match: re.Match[str]) -> str:
    path = re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", match[2])
    return f'{match[1]}"{path}"'


def read_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def write_toml(data: Mapping[str, Any], former: str = "") -> str:
    """`data` as text, with the comments and the layout of the `former` text where it has any."""
    import tomlkit

    try:
        document = tomlkit.parse(former)
        _merge(document, data, top=True)
        found = read_toml(text := tomlkit.dumps(document))
        # The first unknown is the default one.
        if found == data and list(found.get("unknowns", ())) == list(data.get("unknowns", ())):
            return text
    except (tomlkit.exceptions.TOMLKitError, InputError):
        pass
    document = tomlkit.document()
    _merge(document, dict(sorted(data.items(), key=lambda pair: pair[0] != "title")), top=True)
    return tomlkit.dumps(document)


def _merge(table: MutableMapping[str, Any], data: Mapping[str, Any], top: bool = False) -> None:
    import tomlkit

    for name in [name for name in table if name not in data]:
        del table[name]
    for name, value in data.items():
        if name in table and table[name] == value:
            continue
        if top and name == "unknowns" and not _is_inline(table.get(name)):
            _merge(table.setdefault(name, tomlkit.table(is_super_table=True)), value, top=True)
        elif top and isinstance(value, dict):
            table.setdefault(name, tomlkit.table())
            _merge(table[name], value)
        elif top and name in LISTS:
            if not isinstance(table.get(name), tomlkit.items.AoT):
                table[name] = tomlkit.aot()
            del table[name][len(value) :]
            for index, entry in enumerate(value):
                if index == len(table[name]):
                    table[name].append(tomlkit.table())
                _merge(table[name][index], entry)
        else:
            table[name] = _inline(value)


def _is_inline(item: Any) -> bool:
    import tomlkit

    return isinstance(item, tomlkit.items.InlineTable)


def _inline(value: Any) -> Any:
    import tomlkit

    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({name: _inline(item) for name, item in value.items()})
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e9
    return tomlkit.item(int(value) if is_whole else value)


def assign(data: dict[str, Any], dotted: str, value: Any) -> None:
    """Set a key such as `solver.tolerance`, `point.1.rate` or `boundary.coast.value`."""
    *steps, last = re.sub(r"\[(\w+)\]", r".\1", dotted.strip()).split(".")
    place: Any = data
    for step in steps:
        if isinstance(place, list):
            place = place[_index(place, step, dotted)]
        elif isinstance(place, dict):
            place = place.setdefault(step, [] if place is data and step in LISTS else {})
    if isinstance(place, list):
        place[_index(place, last, dotted)] = value
    elif not isinstance(place, dict):
        raise InputError(f"{dotted}: {'.'.join(steps)} has no keys. Set it as a whole.")
    elif value is None:
        place.pop(last, None)
    else:
        place[last] = value


def _index(entries: list[Any], step: str, dotted: str) -> int:
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in entries]
    if step in names:
        return names.index(step)
    if step.isdecimal() and 1 <= int(step) <= len(entries):
        return int(step) - 1
    raise InputError(
        f"{dotted}: there is no entry '{step}' among the {len(entries)}. "
        "Give its name, or its number from 1."
    )
