"""Reads the project's own model format: TOML, with the liberties that people take when they type it."""

import json
import re
import tomllib
from typing import Any

from ecoepi.errors import InputError, unknown
from ecoepi.events import Event
from ecoepi.expressions import Definition, Scope, number, read_definition
from ecoepi.formats.text import at
from ecoepi.formats.toml_events import read_event
from ecoepi.model import Model
from ecoepi.syntax import NAME, normalise

MAX_BYTES = 500_000
RESERVED = ("t", "and", "or", "not")
_SECTIONS = ("equations", "definitions", "parameters", "initial", "history", "labels")
_SETTINGS = {"title": str, "signed": list, "stop_at_zero": bool}
_ASSIGNMENT = re.compile(r"""\s*+("[^"]*"|'[^']*'|[^=#\[]++)\s*=\s*(.*)""")
_CURLY = str.maketrans("“”„‘’", '"""\'\'')


def _quoted(line: str) -> str:
    """A line that TOML accepts, for `β = 1/3` and the like, which lack only quotes."""
    if not (match := _ASSIGNMENT.fullmatch(line)):
        return line
    key, value = match[1].strip().translate(_CURLY), match[2]
    if not re.fullmatch(r"""[A-Za-z0-9_.-]+|["'].*""", key):
        key = json.dumps(key, ensure_ascii=False)
    if value[:1] in ("“", "”", "„", "‘", "’"):
        value = value.translate(_CURLY)
    bare = value.partition("#")[0].strip()
    if bare and value[0] not in "\"'[{" and bare.lower() not in ("true", "false"):
        return f"{key} = {json.dumps(bare, ensure_ascii=False)}"
    return f"{key} = {bare.lower() if bare.lower() in ('true', 'false') else value}"


def _parsed(text: str) -> dict[str, Any]:
    if re.search(r"""(\.[ \t]*+[\w"'-]++[ \t]*+){100}""", text):
        raise InputError("a key is nested deeper than the limit of 100 levels")
    try:
        return tomllib.loads(text)
    except ValueError:
        lines, inside = [], False
        for line in text.split("\n"):
            lines.append(line if inside else _quoted(line))
            inside ^= (line.count('"""') + line.count("'''")) % 2 == 1
    try:
        return tomllib.loads("\n".join(lines))
    except ValueError as error:
        cause = str(error).partition(" (at ")[0]
        line_number = (
            int(found[1]) if (found := re.search(r"at line (\d+)", str(error))) else len(text.rstrip().split("\n"))
        )
        line = text.split("\n")[line_number - 1].strip()[:60]
        if "overwrite" in cause or "twice" in cause:
            raise InputError(
                f"line {line_number}: {line.partition('=')[0].strip()!r} is defined twice; remove or rename one"
            ) from None
        raise InputError(
            f'line {line_number}: cannot read {line!r} ({cause}); write [section], or name = "formula"'
        ) from None


class _Document:
    """The sections of a file under their proper names, and the line of each entry."""

    def __init__(self, text: str) -> None:
        self.sections: dict[str, dict[str, Any]] = {name: {} for name in _SECTIONS}
        self.settings: dict[str, Any] = {}
        self.events: list[dict[str, Any]] = []
        self._lines: dict[tuple[str, str], int] = {}
        section = ""
        for line_number, line in enumerate(text.split("\n"), 1):
            if header := re.match(r"\s*+\[([^\]]*)\]", line):
                section = header[1].strip(" \"'").lower()
                self._lines["", section] = line_number
            elif match := _ASSIGNMENT.fullmatch(line):
                key = normalise(match[1]).strip().strip("\"'")
                self._lines[section, key if section else key.lower()] = line_number
        for key, value in _parsed(text).items():
            with at(self.place("", name := key.strip().lower())):
                self._take(name, value)

    def _take(self, name: str, value: Any) -> None:
        if name == "events":
            self.events = value if isinstance(value, list) else [value]
        elif name in _SETTINGS:
            if not isinstance(value, _SETTINGS[name]):
                raise InputError('expected title = "text", signed = ["x", "y"] or stop_at_zero = false')
            self.settings[name] = value
        elif name not in _SECTIONS:
            raise unknown(
                "section" if isinstance(value, dict) else "setting outside a section", name, [*_SECTIONS, *_SETTINGS]
            )
        elif not isinstance(value, dict):
            raise InputError(f"write [{name}] on a line of its own, with its entries below")
        for key, entry in value.items() if name in _SECTIONS else ():
            if (key := normalise(key).strip()) in self.sections[name]:
                raise InputError(f"{key!r} is defined twice; remove or rename one")
            if isinstance(entry, list | dict):
                hint = "move it above the first section" if key == "signed" else "expected one number or text"
                raise InputError(f"{key!r} is a list or a table; {hint}")
            self.sections[name][key] = entry

    def place(self, section: str, key: str) -> str:
        entry = f"[{section}] {key[:40]}" if section else key[:40]
        return f"line {self._lines[section, key]}, {entry}" if (section, key) in self._lines else entry


def _declare(name: str, section: str, declared: dict[str, str]) -> None:
    if not NAME.fullmatch(name):
        hint = "; an equation starts with the state's name alone" if section == "equations" else ""
        raise InputError(f"a name is a letter followed by letters, digits or _{hint}")
    if name in RESERVED:
        raise InputError(
            f"{name!r} is reserved ({'it is time' if name == 't' else 'it joins conditions'}); choose another name"
        )
    if name in declared:
        raise InputError(f"{name!r} is defined twice, here and in [{declared[name]}]; remove or rename one")
    declared[name] = section


def read(text: str) -> Model:
    document = _Document(text)
    formulas, labels = document.sections["equations"], document.sections["labels"]
    if not formulas:
        raise InputError('there are no equations; add a section [equations] with a line such as x = "r*x"')
    declared: dict[str, str] = {}
    definitions: dict[str, Definition] = {}
    parameters, initial, equations, heads = {}, {}, {}, {}
    for section in ("equations", "parameters", "definitions"):
        for key, entry in document.sections[section].items():
            with at(document.place(section, key)):
                if section == "definitions":
                    name, definitions[name] = read_definition(key, str(entry))
                    heads[name] = key
                elif section == "parameters":
                    parameters[key] = number(entry, "a parameter")
                _declare(name if section == "definitions" else key, section, declared)
    scope = Scope([*formulas, *parameters], definitions, states=formulas)
    for name in definitions:
        with at(document.place("definitions", heads[name])):
            scope.check(name)
    for state, formula in formulas.items():
        with at(document.place("equations", state)):
            equations[state] = scope.quantity(str(formula))
    for section, known in (("initial", formulas), ("labels", declared)):
        for key, entry in document.sections[section].items():
            with at(document.place(section, key)):
                if key not in known:
                    raise unknown("state" if section == "initial" else "name", key, known)
                if section == "initial":
                    initial[key] = number(entry, "an initial value")
    events: list[Event] = []
    for count, entries in enumerate(document.events, 1):
        with at(f"event {count}"):
            events.append(read_event(entries, scope, [*formulas, *parameters]))
    history = {key: number(entry, "a value before t = 0") for key, entry in document.sections["history"].items()}
    signed = [normalise(str(name)) for name in document.settings.get("signed", [])]
    with at(document.place("", "signed")):
        if strangers := [name for name in signed if name not in formulas]:
            raise unknown("state", strangers[0], formulas)
    with at(document.place("", "initial")):
        if missing := [state for state in formulas if state not in initial]:
            raise InputError(f"{missing[0]!r} has no initial value; add {missing[0]} = ... under [initial]")
        return Model(
            equations, parameters, initial, document.settings.get("title", ""),
            {key: str(label) for key, label in labels.items()},
            frozenset(signed), document.settings.get("stop_at_zero", True), definitions, events=tuple(events), history=history,
        )  # fmt: skip
