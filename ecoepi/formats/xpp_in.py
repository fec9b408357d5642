"""Reads XPPAUT's .ode files, with XPPAUT's meaning: letter case is ignored, and a missing value is 0."""

import re
from collections.abc import Iterator

from ecoepi.errors import InputError, unknown
from ecoepi.expressions import TIME, Definition, Scope, number
from ecoepi.formats.text import at, unsupported
from ecoepi.model import Model
from ecoepi.syntax import NAME, Node, normalise, parse

MAX_BYTES = 500_000
RENAMED = "# renamed:"  # written by our export, so that a name which XPPAUT cannot hold comes back

_N = NAME.pattern
# XPPAUT knows a keyword by its first letters.
_REFUSED = {
    "g": "events (global)", "w": "noise (wiener)", "m": "Markov processes (markov)", "t": "tables (table)",
    "v": "Volterra equations (volterra)", "sp": "special arrays (special)", "so": "algebraic equations (solve)",
    "e": "external libraries (export)", "op": "option files (options)",
}  # fmt: skip
_WITHOUT_EFFECT = ("a", "b", "se", "on")  # aux, boundary conditions, named sets and output columns
_REFUSED_FORMS = {
    r"\b(delay|del_shft)\s*\(": "delays (delay)",
    r"\b(ran|normal|poisson)\s*\(": "noise (random numbers)",
    rf"^{_N}\s*\(\s*t\s*\+\s*1\s*\)\s*=": "maps (difference equations)",
    rf"\bint\s*[{{\[]|^{_N}\s*\(\s*t\s*\)\s*=": "Volterra equations",
    r"^0\s*=": "algebraic equations",
    r"\[|\b(i?shift|sum)\s*\(": "arrays",
}
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?"


def _statements(text: str) -> Iterator[tuple[int, str]]:
    pending, start = list[str](), 0
    for line_number, line in enumerate([*text.split("\n"), ""], 1):
        if re.match(r"\s*#include\b", line):
            raise InputError(f"line {line_number}: included files (#include) are not supported; paste the file in")
        start, line = start if pending else line_number, line.partition("#")[0].strip()
        pending.append(line.partition("\\")[0])
        if "\\" not in line:
            statement = normalise("".join(pending)).replace("’", "'").replace("′", "'").strip()
            if statement and statement[0] != '"':
                yield start, statement
            pending = []


def _value(text: str, name: str) -> float:
    if re.fullmatch(r"[+-]?inf(inity)?", text, re.IGNORECASE):
        return -1e308 if text[0] == "-" else 1e308
    if not re.fullmatch(_NUMBER, text, re.IGNORECASE):
        number(text, f"the value of {name}")
        raise InputError(
            f"XPPAUT reads only the start of {text[:40]!r}; give {name} as a plain number, "
            f"or derive it as !{name}={text[:40]}"
        )
    return number(text, f"the value of {name}")


def _pairs(text: str) -> Iterator[tuple[str, float]]:
    previous = ""
    for item in filter(None, re.split(r"[\s,;]+", "=".join(part.strip() for part in text.split("=")))):
        name, equals, value = item.partition("=")
        if name.isdigit() and previous:
            raise InputError(f"{previous},{name} has a comma in a number; for a decimal write {previous}.{name}")
        if not NAME.fullmatch(name := name.removesuffix("(0)")):
            raise InputError(f"expected name=number, found {item[:40]!r}")
        yield name, _value(value, name) if equals else 0.0
        previous = value


class _Reader:
    """Collects statements. Its mappings are keyed by lower-case names."""

    def __init__(self) -> None:
        self.spelling: dict[str, str] = {}
        self.lines: dict[str, int] = {}
        self.equations: dict[str, Node] = {}
        self.definitions: dict[str, Definition] = {}
        self.parameters: dict[str, float] = {}
        self.initial: dict[str, tuple[float, int]] = {}
        self.start_time, self.line = 0.0, 0

    def declare(self, name: str) -> str:
        if (key := name.lower()) in ("t", "pi"):
            raise InputError(f"{name!r} is reserved; choose another name")
        if key in self.spelling:
            raise InputError(
                f"{name!r} is defined twice, here and on line {self.lines[key]} (letter case is ignored); rename one"
            )
        self.spelling[key], self.lines[key] = name + "_" * (name in ("and", "or", "not")), self.line
        return key

    def take(self, statement: str) -> None:
        if statement[0] == "@":
            return self._options(statement[1:].lower())
        if keyword := re.fullmatch(r"([A-Za-z]+)\s++([^=('/].*)", statement):
            return self._keyword(keyword[1].lower(), keyword[2])
        for pattern, feature in _REFUSED_FORMS.items():
            if re.search(pattern, statement, re.IGNORECASE):
                raise unsupported(feature)
        head, equals, body = statement.partition("=")
        head = "".join(head.split())
        if not equals:
            raise InputError(f"cannot read {statement[:40]!r}; expected a line such as x'=..., par a=1 or init x=1")
        if match := re.fullmatch(rf"({_N})\(0\)", head):
            self.initial[match[1].lower()] = (_value(body.strip().rstrip(",;"), match[1]), self.line)
        elif match := re.fullmatch(rf"({_N})'|d({_N})/dt", head, re.IGNORECASE):
            self.equations[self.declare(match[1] or match[2])] = parse(body.lower(), xpp=True)
        elif match := re.fullmatch(rf"!?({_N})(?:\(({_N}(?:,{_N})*)\))?", head):
            arguments = tuple(match[2].lower().split(",")) if match[2] else ()
            self.definitions[self.declare(match[1])] = Definition(parse(body.lower(), xpp=True), arguments)
        else:
            raise InputError(f"cannot read {head[:40]!r} before the =; expected x', dx/dt, x(0), a name or f(x,y)")

    def _options(self, text: str) -> None:
        for option, value in re.findall(r"\b(\w+)\s*+=\s*([^\s,]+)", text):
            if option.startswith("meth") and value.startswith(("d", "v")) and not value.startswith(("dor", "dp")):
                raise unsupported("maps (meth=discrete)" if value[0] == "d" else "Volterra equations")
            if option == "fold":
                raise unsupported("states on a torus (fold)")
            if option == "t0":
                self.start_time = _value(value, option)

    def _keyword(self, word: str, rest: str) -> None:
        if feature := _REFUSED.get(word[:2]) or _REFUSED.get(word[0]):
            raise unsupported(feature)
        if word.startswith(_WITHOUT_EFFECT):
            return
        if word[0] not in "pni":
            raise unknown("keyword", word, ("par", "number", "init", "aux", "done"))
        if "[" in rest:
            raise unsupported("arrays")
        for name, value in _pairs(rest):
            if word[0] == "i":
                self.initial[name.lower()] = (value, self.line)
            else:
                self.parameters[self.declare(name)] = value

    def _respelled(self, node: Node, local: tuple[str, ...] = ()) -> Node:
        text = node.text if node.text in local and node.kind == "name" else self.spelling.get(node.text, node.text)
        text = "floor" if node.kind == "call" and text == "flr" else text
        return Node(node.kind, text, tuple(self._respelled(argument, local) for argument in node.arguments))

    def model(self) -> Model:
        if not self.equations:
            raise InputError("there are no differential equations; expected a line such as x'=r*x")
        names = self.spelling
        for key, (_, line) in self.initial.items():
            if key not in self.equations:
                raise InputError(f"line {line}: {unknown('state', key, map(names.__getitem__, self.equations))}")
        definitions = {
            names[key]: Definition(self._respelled(d.body, d.arguments), d.arguments)
            for key, d in self.definitions.items()
        }
        scope, equations = (
            Scope([names[key] for key in (*self.equations, *self.parameters)], definitions, loose=True),
            {},
        )
        for key in self.definitions:
            with at(f"line {self.lines[key]}"):
                scope.check(names[key])
        for key, tree in self.equations.items():
            with at(f"line {self.lines[key]}"):
                rate = scope.quantity(self._respelled(tree))
            equations[names[key]] = rate.xreplace({TIME: TIME + self.start_time}) if self.start_time else rate
        parameters = {names[key]: value for key, value in self.parameters.items()}
        initial = {names[key]: self.initial.get(key, (0.0, 0))[0] for key in self.equations}
        return Model(equations, parameters, initial, stop_at_zero=False)


def read(text: str) -> Model:
    reader = _Reader()
    for reader.line, statement in _statements(text):
        if re.fullmatch(r"d|done\b[^=]*|do|don", statement, re.IGNORECASE):
            break
        with at(f"line {reader.line}"):
            reader.take(statement)
    for short, original in re.findall(rf"^{RENAMED} ({_N}) is ({_N})$", text, re.MULTILINE):
        if short.lower() in reader.spelling and original not in (*reader.spelling.values(), "t"):
            reader.spelling[short.lower()] = original
    return reader.model()
