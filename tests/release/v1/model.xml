<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1">
  <model name="Prey with a refuge">
    <listOfCompartments>
      <compartment id="habitat" spatialDimensions="3" size="1" units="litre" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="x" name="Prey" compartment="habitat" initialConcentration="0.5" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="y" name="Predators" compartment="habitat" initialConcentration="0.3" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="r" name="r" value="1.0" constant="true"/>
      <parameter id="K" name="K" value="2.0" constant="true"/>
      <parameter id="a" name="a" value="1.0" constant="true"/>
      <parameter id="d" name="d" value="0.5" constant="true"/>
    </listOfParameters>
    <listOfRules>
      <rateRule variable="x">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <divide/>
              <apply>
                <times/>
                <apply>
                  <minus/>
                  <ci> a </ci>
                </apply>
                <ci> x </ci>
                <ci> y </ci>
              </apply>
              <apply>
                <plus/>
                <ci> x </ci>
                <cn type="integer"> 1 </cn>
              </apply>
            </apply>
            <apply>
              <times/>
              <ci> r </ci>
              <ci> x </ci>
              <apply>
                <minus/>
                <cn type="integer"> 1 </cn>
                <apply>
                  <divide/>
                  <ci> x </ci>
                  <ci> K </ci>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="y">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <divide/>
              <apply>
                <times/>
                <ci> a </ci>
                <ci> x </ci>
                <ci> y </ci>
              </apply>
              <apply>
                <plus/>
                <ci> x </ci>
                <cn type="integer"> 1 </cn>
              </apply>
            </apply>
            <apply>
              <times/>
              <ci> d </ci>
              <ci> y </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
    </listOfRules>
  </model>
</sbml>
