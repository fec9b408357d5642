"""Writes the project's own model format."""

import json
import re
from collections.abc import Mapping

from ecoepi.formats.infix import Printer
from ecoepi.model import Model

_FORMS = {"if": "if({}, {}, {})", "And": "(({}) and ({}))", "Or": "(({}) or ({}))", "Not": "(not ({}))"}


def _value(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _entries(entries: Mapping[str, object]) -> str:
    return "".join(
        f"{key if re.fullmatch('[A-Za-z0-9_]+', key) else _value(key)} = {_value(value)}\n"
        for key, value in entries.items()
    )


def write(model: Model) -> str:
    names = {name: name for name in (*model.states, *model.parameters)}
    printer = Printer("TOML", names, _FORMS)
    settings: dict[str, object] = {"title": model.title, "signed": [x for x in model.states if x in model.signed]}
    settings = {key: value for key, value in settings.items() if value} | (
        {} if model.stop_at_zero else {"stop_at_zero": False}
    )
    sections: dict[str, Mapping[str, object]] = {
        "equations": {state: printer.text(f) for state, f in model.equations.items()},
        "parameters": model.parameters,
        "initial": model.initial,
        "labels": {name: label for name, label in model.labels.items() if name in names},
    }
    blocks = [_entries(settings), *(f"[{name}]\n{_entries(entries)}" for name, entries in sections.items() if entries)]
    return "\n".join(filter(None, blocks))
