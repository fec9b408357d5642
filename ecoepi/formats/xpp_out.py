"""Writes XPPAUT's .ode files."""

from itertools import count

from ecoepi.formats.infix import Printer, ascii_names
from ecoepi.formats.xpp_in import RENAMED
from ecoepi.model import Model
from ecoepi.results import printable

_LONGEST_NAME, _LONGEST_PART = 9, 200
_RESERVED = [
    "t",
    "pi",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "atan2",
    "sinh",
    "cosh",
    "tanh",
    "exp",
    "ln",
    "log",
    "log10",
    "sqrt",
    "abs",
    "max",
    "min",
    "sign",
    "heav",
    "mod",
    "flr",
    "ceil",
    "ran",
    "normal",
    "poisson",
    "if",
    "then",
    "else",
    "not",
    "sum",
    "of",
    "set",
    "shift",
    "ishift",
    "delay",
    "del_shft",
    "hom_bcs",
    "besselj",
    "bessely",
    "besseli",
    "erf",
    "erfc",
    "lgamma",
    "start",
    "end",
    "nxxqq",
    "mouse_x",
    "mouse_y",
    "mouse_vx",
    "mouse_vy",
] + [f"arg{k}" for k in range(1, 21)]
_FORMS = {
    "if": "(if({})then({})else({}))", "And": "(({})&({}))", "Or": "(({})|({}))", "Not": "(1-({}))",
    "floor": "flr({})", "ceiling": "(-flr(-({})))", "gamma": None,
    "asinh": "ln(({0})+sqrt(({0})^2+1))", "acosh": "ln(({0})+sqrt(({0})^2-1))", "atanh": "(ln((1+({0}))/(1-({0})))/2)",
}  # fmt: skip


def write(model: Model) -> str:
    names = ascii_names([*model.states, *model.parameters], _RESERVED, _LONGEST_NAME, str.lower)
    taken = {name.lower() for name in names.values()}
    spare, parts = (name for k in count(1) if (name := f"part{k}") not in taken), []

    def shorten(text: str) -> str:
        """XPPAUT cuts long lines, so a long part becomes a fixed variable."""
        if len(text) <= _LONGEST_PART:
            return text
        parts.append(f"{(name := next(spare))}={text}")
        return name

    printer = Printer("XPPAUT", names, _FORMS, shorten)
    equations = [f"{names[state]}'={printer.text(f)}" for state, f in model.equations.items()]
    title = printable(model.title).encode("ascii", "ignore").decode().translate(dict.fromkeys(map(ord, "\\[]"), " "))
    lines = [
        f"# Model: {title[:200]}".rstrip(": "),
        *(f"{RENAMED} {short} is {name}" for name, short in names.items() if short != name),
        *(f"par {names[name]}={value!r}" for name, value in model.parameters.items()),
        *parts,
        *equations,
        *(f"init {names[name]}={value!r}" for name, value in model.initial.items()),
        "@ meth=cvode, tol=1e-10, atol=1e-12, total=100, dt=0.05, bound=1e30, maxstor=1000000",
        "done",
    ]
    return "\n".join(lines) + "\n"
