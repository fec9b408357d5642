"""Writes SBML level 3: each state is a species with a rate rule, in one compartment of size 1."""

import re

from ecoepi.errors import InputError, require
from ecoepi.formats.infix import Printer, ascii_names
from ecoepi.model import Model
from ecoepi.results import printable

_RESERVED = ("time", "avogadro", "exponentiale", "true", "false", "inf", "infinity", "nan", "notanumber", "pi")
_FORMS = {
    "t": "time", "log": "ln({})", "if": "piecewise({1}, {0}, {2})",
    "And": "and({}, {})", "Or": "or({}, {})", "Not": "not({})",
    "Min": "piecewise({0}, ({0}) < ({1}), {1})", "Max": "piecewise({0}, ({0}) > ({1}), {1})",
    "sign": "piecewise(1, ({0}) > 0, -1, ({0}) < 0, 0)", "atan2": None, "erf": None, "erfc": None,
    "asinh": "arcsinh({})", "acosh": "arccosh({})", "atanh": "arctanh({})",
}  # fmt: skip


def write(model: Model) -> str:
    lib = require("libsbml", "sbml")
    names = ascii_names(
        [*model.states, *model.parameters, " habitat"],
        _RESERVED,
        200,
        lambda name: name.lower() if name.lower() in _RESERVED else name,
    )
    document = lib.SBMLDocument(3, 1)
    sbml = document.createModel()
    sbml.setName(printable(model.title))
    habitat = sbml.createCompartment()
    habitat.initDefaults()
    habitat.setId(names[" habitat"])
    habitat.setSize(1)
    for name, value in (*model.initial.items(), *model.parameters.items()):
        element = sbml.createSpecies() if name in model.initial else sbml.createParameter()
        element.setId(names[name])
        element.setName(printable(model.labels.get(name, name)))
        element.setConstant(name in model.parameters)
        if name in model.parameters:
            element.setValue(value)
            continue
        element.setCompartment(habitat.getId())
        element.setInitialConcentration(value)
        element.setBoundaryCondition(False)
        element.setHasOnlySubstanceUnits(False)
    printer = Printer("SBML", names, _FORMS)
    for state, equation in model.equations.items():
        rule = sbml.createRateRule()
        rule.setVariable(names[state])
        if (formula := lib.parseL3Formula(printer.text(equation))) is None:
            raise InputError(f"libSBML cannot write the equation of {state}: {lib.getLastParseL3Error()}")
        rule.setMath(formula)
    # libSBML writes 15 digits, which would change some values.
    values = {names[name]: value for name, value in (*model.initial.items(), *model.parameters.items())}
    attribute = r'(<\w+ id="(\w+)"[^>]* (?:value|initialConcentration)=")[^"]*'
    return re.sub(attribute, lambda found: found[1] + repr(values[found[2]]), lib.writeSBMLToString(document))
