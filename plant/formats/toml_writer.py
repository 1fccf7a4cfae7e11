"""Writing a case as TOML."""

import re
from collections.abc import Mapping
from typing import Any

from ..case import Case
from ..modelling.model import Model
from ..values import Value
from .toml_file import FORMAT

_SECTIONS = ("generators", "devices", "controllers", "scenarios")
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}


def case_to_toml(case: Case) -> str:
    """The text of a case file that loads as this very case. Default values are left out."""
    # A file without a name takes its own, so the name is always written.
    stated = {"name": case.name, "base_mva": case.base_mva, "frequency_hz": case.frequency_hz}
    fields = {"format": FORMAT} | stated | _departures(case)
    settings, rows, sections = [], [], []
    for key, value in fields.items():
        if key in _SECTIONS:
            sections += [f"[[{key}]]\n{_section(_departures(item), key)}" for item in value]
        elif key in ("notes", "buses", "branches", "loads", "shunts"):
            items = "".join(f"    {_inline(item)},\n" for item in value)
            rows.append(f"{key} = [\n{items}]\n")
        else:
            settings.append(f"{key} = {_inline(value)}\n")
    return "\n".join(["".join(settings), *rows, *sections])


def _departures(value: Value) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    fields: dict[str, Any] = {"model": type(value).__name__} if isinstance(value, Model) else {}
    for name, field in type(value).model_fields.items():
        if getattr(value, name) != field.default:
            fields[name] = getattr(value, name)
    return fields


def _section(fields: Mapping[str, Any], path: str) -> str:
    plain, nested = "", ""
    for key, value in fields.items():
        line = f"{_key(key)} = {_inline(value)}\n"
        if isinstance(value, Mapping) and len(line) > 100:
            nested += f"[{path}.{key}]\n{_section(value, f'{path}.{key}')}"
        else:
            plain += line
    return plain + nested


def _inline(value: Any) -> str:
    if isinstance(value, Value):
        value = _departures(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {_inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        special = r'["\\\x00-\x1f\x7f\ufeff]'
        return (
            '"' + re.sub(special, lambda m: _ESCAPES.get(m[0], f"\\u{ord(m[0]):04x}"), value) + '"'
        )
    if value is None:
        raise TypeError("TOML cannot hold None; a field that may be None must default to it")
    return repr(value)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _inline(name)
