import libsbml
import numpy as np
import pytest
import roadrunner

import ecoepi


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def species(name, value, amounts="false", boundary="false", constant="false"):
    return (
        f'<species id="{name}" compartment="cell" {value} hasOnlySubstanceUnits="{amounts}" '
        f'boundaryCondition="{boundary}" constant="{constant}"/>'
    )


def document(rules="", more="", attributes=""):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" {attributes}><model id="m">
<listOfFunctionDefinitions><functionDefinition id="sat">{math("lambda(A, A/(1 + A))")}</functionDefinition>
</listOfFunctionDefinitions>
<listOfCompartments><compartment id="cell" spatialDimensions="3" size="2.5" constant="false"/></listOfCompartments>
<listOfSpecies>{species("A", 'initialAmount="5"')}{species("B", 'initialConcentration="1"', amounts="true")}
{species("C", 'initialConcentration="3"', boundary="true")}
{species("D", 'initialConcentration="2"', boundary="true", constant="true")}</listOfSpecies>
<listOfParameters><parameter id="k" value="9" constant="true"/><parameter id="pulse" constant="false"/>
<parameter id="x" constant="false"/></listOfParameters>
<listOfInitialAssignments><initialAssignment symbol="x">{math("k*A")}</initialAssignment></listOfInitialAssignments>
<listOfRules><assignmentRule variable="pulse">{math("piecewise(1, time < 1, 2)")}</assignmentRule>
<rateRule variable="x">{math("-pulse*k*D")}</rateRule>{rules}</listOfRules>
<listOfReactions><reaction id="r" reversible="false" fast="false">
<listOfReactants><speciesReference species="A" stoichiometry="2" constant="true"/>
<speciesReference species="C" stoichiometry="1" constant="true"/></listOfReactants>
<listOfProducts><speciesReference species="B" stoichiometry="1" constant="true"/></listOfProducts>
<kineticLaw>{math("cell*k*sat(A)*C*pulse")}
<listOfLocalParameters><localParameter id="k" value="0.1"/></listOfLocalParameters></kineticLaw>
</reaction></listOfReactions>{more}</model></sbml>"""


def level_2(text):
    converted = libsbml.readSBMLFromString(text)
    assert converted.setLevelAndVersion(2, 4, False)
    return libsbml.writeSBMLToString(converted)


GROWING = f'<rateRule variable="cell">{math("0.3*cell")}</rateRule>'


@pytest.mark.parametrize("text", [document(), level_2(document()), document(GROWING)], ids=["3", "2", "growing"])
def test_a_model_means_what_it_means_in_roadrunner(load_text, text):
    run, peer = ecoepi.simulate(load_text(text, ".xml"), 3, 4), roadrunner.RoadRunner(text)
    peer.integrator.relative_tolerance = peer.integrator.absolute_tolerance = 1e-12
    expected = np.array(peer.simulate(0, 3, 4, ["[A]", "B", "x"]))
    assert np.c_[run["A"], run["B"], run["x"]] == pytest.approx(expected, rel=1e-6, abs=1e-7)
    assert run.final["x"] < 0


EVENT = (
    '<listOfEvents><event useValuesFromTriggerTime="true"><trigger initialValue="true" persistent="true">'
    f"{math('time > 1')}</trigger></event></listOfEvents>"
)
PACKAGE = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
ENTITIES = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(12))
REFUSED = {
    "events": document(more=EVENT),
    "algebraic rules": document(f"<algebraicRule>{math('cell - 1')}</algebraicRule>"),
    "delay": document(f'<rateRule variable="cell">{math("delay(A, 1)")}</rateRule>'),
    "packages": document(attributes=PACKAGE),
    "entities": f'<!DOCTYPE sbml [<!ENTITY e0 "x">{ENTITIES}]><sbml>&e12;</sbml>',
    "limits": "<a>" * 10_000 + "</a>" * 10_000,
    "well-formed": document()[:-20],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_refused_is_named(load_text, cause):
    with pytest.raises(ecoepi.InputError, match=cause):
        load_text(REFUSED[cause], ".xml")
