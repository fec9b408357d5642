"""Reads SBML levels 2 and 3.

A species is a concentration unless it has only substance units, as in the file's own formulas. Functions
and rules are written out by our own `Scope`, because libSBML's converters expand them without limit.
"""

import re
from typing import Any
from xml.parsers import expat

import sympy as sp

from ecoepi.errors import InputError, require
from ecoepi.expressions import TIME, Definition, Scope, symbol
from ecoepi.formats.mathml import DERIVED, constant, tree
from ecoepi.formats.text import at, unsupported
from ecoepi.model import Model
from ecoepi.syntax import Node, call
from ecoepi.system import derivative

MAX_BYTES = 5_000_000
_MAX_NESTING, _MAX_OPERANDS, _MAX_ELEMENTS = 200, 2000, 100_000
_DRAWING_PACKAGES = ("layout", "render")
_RENAMED = {name: f"{name}_" for name in ("t", "pi", "and", "or", "not")}


def _screen(text: str) -> None:
    """Refuse what would exhaust libSBML, before it sees the text."""
    parser, children, total = expat.ParserCreate(), [0], 0

    def opened(name: str, attributes: dict[str, str]) -> None:
        nonlocal total
        children[-1] += 1
        children.append(0)
        total += 1
        if len(children) > _MAX_NESTING or children[-2] > _MAX_OPERANDS or total > _MAX_ELEMENTS:
            raise InputError(
                f"line {parser.CurrentLineNumber}: the XML is past the limits of {_MAX_NESTING} nested levels, "
                f"{_MAX_OPERANDS} children of an element and {_MAX_ELEMENTS} elements"
            )

    def entity(*details: object) -> None:
        raise InputError(f"line {parser.CurrentLineNumber}: XML entities are not allowed; remove the DOCTYPE")

    parser.StartElementHandler, parser.EntityDeclHandler = opened, entity
    parser.EndElementHandler = lambda name: children.pop()
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno}: this is not well-formed XML ({expat.ErrorString(error.code)})"
        ) from None


def _document(text: str) -> Any:
    lib = require("libsbml", "sbml")
    text = '<?xml version="1.0" encoding="UTF-8"?>' + re.sub(r"\A\s*<\?xml[^>]*\?>", "", text)
    _screen(text)
    document = lib.readSBMLFromString(text)
    spaces = document.getNamespaces()
    for k in range(spaces.getLength() if spaces else 0):
        package = re.search(r"sbml/level3/version\d/(\w+)/version", spaces.getURI(k))
        if package and package[1] not in _DRAWING_PACKAGES:
            raise unsupported(f"SBML packages (here {package[1]!r})")
    for k in range(document.getNumErrors()):
        error = document.getError(k)
        if error.getSeverity() >= lib.LIBSBML_SEV_ERROR and not _cosmetic(error):
            raise InputError(
                f"line {error.getLine()}: this is not valid SBML: {' '.join(error.getMessage().split())[-300:]}"
            )
    model = document.getModel()
    if model is None or document.getLevel() < 2:
        raise InputError("expected a model in SBML level 2 or 3")
    for feature, found in (
        ("events", model.getListOfEvents()),
        ("algebraic rules", [rule for rule in model.getListOfRules() if rule.isAlgebraic()]),
        ("fast reactions", [r for r in model.getListOfReactions() if r.isSetFast() and r.getFast()]),
    ):
        if len(found):
            raise InputError(f"line {found[0].getLine()}: {unsupported(feature)}")
    options = lib.ConversionProperties()
    options.addOption("promoteLocalParameters", True)
    if document.convert(options) != lib.LIBSBML_OPERATION_SUCCESS:
        raise InputError("libSBML could not read the local parameters")
    return document


def _cosmetic(error: Any) -> bool:
    """Faults in notes, annotations, layout or units, which public files have and which change no equation."""
    return error.getPackage() in _DRAWING_PACKAGES or error.getErrorId() // 100 in (104, 105, 107, 108)


def _name(identifier: str) -> Node:
    return Node("name", _RENAMED.get(identifier, identifier))


def _quotient(top: Node, bottom: Node) -> Node:
    return call("*", top, call("/", bottom))


class _Reader:
    """Sorts each quantity into a state, a parameter or a definition."""

    def __init__(self, model: Any) -> None:
        self.sbml = model
        self.definitions: dict[str, Definition] = dict(DERIVED)
        self.values: dict[str, Node | None] = {}  # at t = 0
        self.rates: dict[str, Node] = {}
        self.volumes: dict[str, str] = {}  # of the concentrations whose amount no rule sets
        self.labels: dict[str, str] = {}
        self.places: dict[str, str] = {}
        self._read_quantities()
        self._read_rules()
        self._read_reactions()

    def _formula(self, element: Any, formula: Any = None) -> Node:
        with at(f"line {element.getLine()}"):
            return tree(formula or element.getMath(), _RENAMED)

    def _declare(self, element: Any, value: Node | None) -> str:
        name = _name(element.getId()).text
        if name in self.values:
            raise InputError(f"line {element.getLine()}: {name!r} is defined twice; rename one")
        self.values[name], self.places[name] = value, f"line {element.getLine()}, {name}"
        if element.getName() not in ("", name):
            self.labels[name] = element.getName()
        return name

    def _read_quantities(self) -> None:
        for function in self.sbml.getListOfFunctionDefinitions():
            arguments = tuple(_name(function.getArgument(k).getName()).text for k in range(function.getNumArguments()))
            self.definitions[f"function:{function.getId()}"] = Definition(
                self._formula(function, function.getBody()), arguments
            )
        for species in self.sbml.getListOfSpecies():
            if (compartment := self.sbml.getCompartment(species.getCompartment())) is None:
                raise InputError(f"line {species.getLine()}: the compartment of {species.getId()!r} is not defined")
            amount = species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0
            volume, value = _name(compartment.getId()), None
            if species.isSetInitialAmount() and (value := _given(species.getInitialAmount())):
                value = value if amount else _quotient(value, volume)
            elif species.isSetInitialConcentration() and (value := _given(species.getInitialConcentration())):
                value = call("*", value, volume) if amount else value
            name = self._declare(species, value)
            if not amount:
                self.volumes[name] = volume.text
        for parameter in self.sbml.getListOfParameters():
            self._declare(parameter, _given(parameter.getValue()) if parameter.isSetValue() else None)
        for compartment in self.sbml.getListOfCompartments():
            self._declare(compartment, _given(compartment.getSize() if compartment.isSetSize() else 1.0))
        for reaction in self.sbml.getListOfReactions():
            for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if reference.isSetId():
                    self._declare(reference, _given(reference.getStoichiometry()))

    def _target(self, element: Any, identifier: str) -> str:
        if (name := _name(identifier).text) not in self.values:
            raise InputError(f"line {element.getLine()}: {identifier!r} is set here, but is not defined")
        return name

    def _read_rules(self) -> None:
        for assignment in filter(lambda a: a.isSetMath(), self.sbml.getListOfInitialAssignments()):
            self.values[self._target(assignment, assignment.getSymbol())] = self._formula(assignment)
        for rule in filter(lambda r: r.isSetMath(), self.sbml.getListOfRules()):
            name = self._target(rule, rule.getVariable())
            if name in self.rates or name in self.definitions:
                raise InputError(f"line {rule.getLine()}: {name!r} has two rules; remove one")
            self.volumes.pop(name, None)
            self.places[name] = f"line {rule.getLine()}, {name}"
            if rule.isRate():
                self.rates[name] = self._formula(rule)
            else:
                self.definitions[name] = Definition(self._formula(rule))

    def _read_reactions(self) -> None:
        flows: dict[str, list[Node]] = {}
        for reaction in self.sbml.getListOfReactions():
            if not reaction.isSetKineticLaw():
                raise InputError(f"line {reaction.getLine()}: the reaction {reaction.getId()!r} has no kinetic law")
            rate = _name(reaction.getId())
            self.definitions[rate.text] = Definition(self._formula(reaction.getKineticLaw()))
            self.places[rate.text] = f"line {reaction.getLine()}, {rate.text}"
            for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
                for reference in references:
                    change = call("*", constant(sign), self._stoichiometry(reference), rate)
                    flows.setdefault(self._target(reference, reference.getSpecies()), []).append(change)
        for species in self.sbml.getListOfSpecies():
            name = _name(species.getId()).text
            if not (
                species.getBoundaryCondition()
                or species.getConstant()
                or name in self.rates
                or name in self.definitions
            ):
                factor = species.getConversionFactor() or self.sbml.getConversionFactor()
                flow = call("*", _name(factor) if factor else constant(1), call("+", *flows.get(name, [])))
                self.rates[name] = _quotient(flow, _name(self.volumes[name])) if name in self.volumes else flow

    def _stoichiometry(self, reference: Any) -> Node:
        if reference.isSetStoichiometryMath():
            return self._formula(reference.getStoichiometryMath())
        if reference.isSetId():
            return _name(reference.getId())
        return _given(reference.getStoichiometry()) or constant(1)

    def model(self) -> Model:
        definitions = self.definitions | {
            f"{name}'": Definition(self.rates.get(name, constant(0)))
            for name in self.values
            if name not in self.definitions
        }
        varying = self._varying()
        for name in self.volumes.keys() - self.rates.keys():
            if self.volumes[name] in varying:
                self.rates[name] = constant(0)
        # A constant that an initial assignment derives from other constants follows them when they are set.
        varying |= self.rates.keys()
        fixed = {
            name: value for name, value in self.values.items() if name not in self.rates and name not in definitions
        }
        derived = {
            name: Definition(value)
            for name, value in fixed.items()
            if value and _names(value) and not _names(value) & varying
        }
        states = [name for name in self.values if name in self.rates]
        if not states:
            raise InputError("nothing changes by a reaction or a rate rule, so there are no differential equations")
        scope = Scope([*states, *fixed.keys() - derived.keys()], definitions | derived, loose=True)
        for name in filter(self.places.__contains__, self.definitions):
            with at(self.places[name]):
                scope.check(name)
        equations = {}
        for name in states:
            with at(self.places[name]):
                equations[name] = scope.quantity(self.rates[name])
        self._dilute(equations, scope, varying)
        used = {s.name for f in equations.values() for s in f.free_symbols}
        start = Scope(
            [],
            {name: Definition(v) for name, v in self.values.items() if v}
            | definitions
            | {"t": Definition(constant(0))},
            loose=True,
        )
        numbers = {}
        # A compartment whose size no equation holds is no parameter.
        idle = {_name(compartment.getId()).text for compartment in self.sbml.getListOfCompartments()}
        kept = (name for name, value in fixed.items() if name in used or (value and name not in {*derived, *idle}))
        for name in (*states, *kept):
            with at(self.places[name]):
                if not self.values[name]:
                    raise InputError("it has no initial value; give one, or an initial assignment")
                numbers[name] = float(start.quantity(Node("name", name)))
        parameters = {name: value for name, value in numbers.items() if name not in equations}
        labels = {name: label for name, label in self.labels.items() if name in numbers}
        return Model(
            equations, parameters, numbers, self.sbml.getName() or self.sbml.getId(), labels, stop_at_zero=False
        )

    def _varying(self) -> set[str]:
        """The names whose value depends on time or on a state."""
        varying = {"t", *self.rates, *(f"{name}'" for name in self.values)}
        uses = {
            name: _names(definition.body) for name, definition in self.definitions.items() if not definition.arguments
        }
        while more := {name for name, used in uses.items() if used & varying} - varying:
            varying |= more
        return varying

    def _dilute(self, equations: dict[str, sp.Expr], scope: Scope, varying: set[str]) -> None:
        """Add to each concentration's rate the effect of a compartment that changes its size."""
        diluted = {
            name: scope.quantity(Node("name", volume)) for name, volume in self.volumes.items() if volume in varying
        }
        for name, volume in diluted.items():
            if volume.has(sp.Piecewise, sp.floor, sp.ceiling, *map(symbol, diluted)):
                raise InputError(
                    f"{self.places[name]}: compartments whose size jumps, or depends on a diluted concentration, "
                    "are not supported"
                )
            growth = derivative(volume, TIME) + sum(derivative(volume, symbol(x)) * f for x, f in equations.items())
            equations[name] -= symbol(name) * growth / volume


def _given(value: float) -> Node | None:
    return constant(value) if value == value else None


def _names(node: Node) -> set[str]:
    return {node.text} if node.kind == "name" else set().union(*map(_names, node.arguments))


def read(text: str) -> Model:
    document = _document(text)  # owns the model's memory
    return _Reader(document.getModel()).model()
