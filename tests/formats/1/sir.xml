<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model name="sir">
    <annotation>
      <strata xmlns="urn:sbmlvax:strata" format="1" time_unit="day">
        <axis name="town">
          <level name="North"/>
          <level name="South"/>
        </axis>
        <symbol name="S" axes="town">S_North:0 S_South:1</symbol>
        <symbol name="I" axes="town">I_North:0 I_South:1</symbol>
        <symbol name="R" axes="town">R_North:0 R_South:1</symbol>
        <symbol name="V" axes="town">V_North:0 V_South:1</symbol>
        <symbol name="beta" axes="town">beta_North:0 beta_South:1</symbol>
        <symbol name="gamma">gamma</symbol>
        <symbol name="size" axes="town">size_North:0 size_South:1</symbol>
        <symbol name="doses" axes="town">doses_North:0 doses_South:1</symbol>
        <symbol name="infection" axes="town">infection_North:0 infection_South:1</symbol>
        <symbol name="recovery" axes="town">recovery_North:0 recovery_South:1</symbol>
        <symbol name="vaccination" axes="town">vaccination_North:0 vaccination_South:1</symbol>
        <symbol name="vaccination_given" axes="town">vaccination_given_North:0 vaccination_given_South:1</symbol>
        <symbol name="vaccination_unused" axes="town">vaccination_unused_North:0 vaccination_unused_South:1</symbol>
        <role id="euler_step" name="euler_step"/>
        <role id="shortest_time" name="shortest_time"/>
        <role id="vaccination_given_North" name="counter"/>
        <role id="vaccination_unused_North" name="counter"/>
        <role id="vaccination_given_South" name="counter"/>
        <role id="vaccination_unused_South" name="counter"/>
        <stream input="doses_North" given="vaccination_given_North" room="vaccination_room_North" pool="vaccination_eligible_North" per_person="vaccination_per_person_North" reactions="vaccination_North_2 vaccination_North_left_over"/>
        <stream input="doses_South" given="vaccination_given_South" room="vaccination_room_South" pool="vaccination_eligible_South" per_person="vaccination_per_person_South" reactions="vaccination_South_2 vaccination_South_left_over"/>
      </strata>
    </annotation>
    <listOfCompartments>
      <compartment id="everywhere" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S_North" name="S[North]" compartment="everywhere" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="S_South" name="S[South]" compartment="everywhere" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="I_North" name="I[North]" compartment="everywhere" initialAmount="20" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="I_South" name="I[South]" compartment="everywhere" initialAmount="20" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="R_North" name="R[North]" compartment="everywhere" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="R_South" name="R[South]" compartment="everywhere" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="V_North" name="V[North]" compartment="everywhere" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="V_South" name="V[South]" compartment="everywhere" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="vaccination_given_North" name="vaccination_given[North]" compartment="everywhere" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="vaccination_unused_North" name="vaccination_unused[North]" compartment="everywhere" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="vaccination_given_South" name="vaccination_given[South]" compartment="everywhere" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="vaccination_unused_South" name="vaccination_unused[South]" compartment="everywhere" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="beta_North" name="beta[North]" value="0.3" constant="true"/>
      <parameter id="beta_South" name="beta[South]" value="0.22" constant="true"/>
      <parameter id="gamma" value="0.1" constant="true"/>
      <parameter id="size_North" name="size[North]" value="6000" constant="true"/>
      <parameter id="size_South" name="size[South]" value="4000" constant="true"/>
      <parameter id="doses_North" name="doses[North]" value="0" constant="true"/>
      <parameter id="doses_South" name="doses[South]" value="0" constant="true"/>
      <parameter id="infection_North" name="infection[North]" constant="false"/>
      <parameter id="infection_South" name="infection[South]" constant="false"/>
      <parameter id="recovery_North" name="recovery[North]" constant="false"/>
      <parameter id="recovery_South" name="recovery[South]" constant="false"/>
      <parameter id="vaccination_North" name="vaccination[North]" constant="false"/>
      <parameter id="vaccination_South" name="vaccination[South]" constant="false"/>
      <parameter id="euler_step" value="0" constant="true"/>
      <parameter id="shortest_time" value="0" constant="true"/>
      <parameter id="vaccination_eligible_North" constant="false"/>
      <parameter id="vaccination_room_North" constant="false"/>
      <parameter id="vaccination_shared_over_North" constant="false"/>
      <parameter id="vaccination_per_person_North" constant="false"/>
      <parameter id="vaccination_eligible_South" constant="false"/>
      <parameter id="vaccination_room_South" constant="false"/>
      <parameter id="vaccination_shared_over_South" constant="false"/>
      <parameter id="vaccination_per_person_South" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="S_North">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <cn> -20 </cn>
            <ci> size_North </ci>
          </apply>
        </math>
      </initialAssignment>
      <initialAssignment symbol="S_South">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <cn> -20 </cn>
            <ci> size_South </ci>
          </apply>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="infection_North">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci> infection_North_2 </ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="infection_South">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci> infection_South_2 </ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="recovery_North">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci> recovery_North_2 </ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="recovery_South">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci> recovery_South_2 </ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="vaccination_North">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci> vaccination_North_2 </ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="vaccination_South">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci> vaccination_South_2 </ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="vaccination_eligible_North">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> S_North </ci>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> euler_step </ci>
                <ci> infection_North_2 </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="vaccination_room_North">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <apply>
              <max/>
              <cn> 0 </cn>
              <ci> vaccination_eligible_North </ci>
            </apply>
            <apply>
              <max/>
              <cn> 0.25 </cn>
              <apply>
                <max/>
                <ci> euler_step </ci>
                <ci> shortest_time </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="vaccination_shared_over_North">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <max/>
            <apply>
              <abs/>
              <ci> vaccination_eligible_North </ci>
            </apply>
            <apply>
              <max/>
              <cn type="e-notation"> 1 <sep/> -12 </cn>
              <apply>
                <times/>
                <apply>
                  <max/>
                  <cn> 0.25 </cn>
                  <apply>
                    <max/>
                    <ci> euler_step </ci>
                    <ci> shortest_time </ci>
                  </apply>
                </apply>
                <ci> doses_North </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="vaccination_per_person_North">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <ci> doses_North </ci>
            <ci> vaccination_shared_over_North </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="vaccination_eligible_South">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> S_South </ci>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> euler_step </ci>
                <ci> infection_South_2 </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="vaccination_room_South">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <apply>
              <max/>
              <cn> 0 </cn>
              <ci> vaccination_eligible_South </ci>
            </apply>
            <apply>
              <max/>
              <cn> 0.25 </cn>
              <apply>
                <max/>
                <ci> euler_step </ci>
                <ci> shortest_time </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="vaccination_shared_over_South">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <max/>
            <apply>
              <abs/>
              <ci> vaccination_eligible_South </ci>
            </apply>
            <apply>
              <max/>
              <cn type="e-notation"> 1 <sep/> -12 </cn>
              <apply>
                <times/>
                <apply>
                  <max/>
                  <cn> 0.25 </cn>
                  <apply>
                    <max/>
                    <ci> euler_step </ci>
                    <ci> shortest_time </ci>
                  </apply>
                </apply>
                <ci> doses_South </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="vaccination_per_person_South">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <ci> doses_South </ci>
            <ci> vaccination_shared_over_South </ci>
          </apply>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="infection_North_2" name="infection[North]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_North" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_North" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <apply>
                <divide/>
                <apply>
                  <times/>
                  <ci> beta_North </ci>
                  <ci> I_North </ci>
                </apply>
                <ci> size_North </ci>
              </apply>
              <ci> S_North </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="infection_South_2" name="infection[South]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_South" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_South" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <apply>
                <divide/>
                <apply>
                  <times/>
                  <ci> beta_South </ci>
                  <ci> I_South </ci>
                </apply>
                <ci> size_South </ci>
              </apply>
              <ci> S_South </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="recovery_North_2" name="recovery[North]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_North" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_North" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> gamma </ci>
              <ci> I_North </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="recovery_South_2" name="recovery[South]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_South" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_South" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> gamma </ci>
              <ci> I_South </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="vaccination_North_2" name="vaccination[North]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_North" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="V_North" stoichiometry="1" constant="true"/>
          <speciesReference species="vaccination_given_North" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> vaccination_per_person_North </ci>
              <apply>
                <plus/>
                <ci> S_North </ci>
                <apply>
                  <minus/>
                  <apply>
                    <times/>
                    <ci> euler_step </ci>
                    <ci> infection_North_2 </ci>
                  </apply>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="vaccination_North_left_over" name="vaccination[North, left_over]" reversible="false">
        <listOfProducts>
          <speciesReference species="vaccination_unused_North" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> doses_North </ci>
              <apply>
                <plus/>
                <cn> 1 </cn>
                <apply>
                  <minus/>
                  <apply>
                    <divide/>
                    <ci> vaccination_eligible_North </ci>
                    <ci> vaccination_shared_over_North </ci>
                  </apply>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="vaccination_South_2" name="vaccination[South]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_South" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="V_South" stoichiometry="1" constant="true"/>
          <speciesReference species="vaccination_given_South" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> vaccination_per_person_South </ci>
              <apply>
                <plus/>
                <ci> S_South </ci>
                <apply>
                  <minus/>
                  <apply>
                    <times/>
                    <ci> euler_step </ci>
                    <ci> infection_South_2 </ci>
                  </apply>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="vaccination_South_left_over" name="vaccination[South, left_over]" reversible="false">
        <listOfProducts>
          <speciesReference species="vaccination_unused_South" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> doses_South </ci>
              <apply>
                <plus/>
                <cn> 1 </cn>
                <apply>
                  <minus/>
                  <apply>
                    <divide/>
                    <ci> vaccination_eligible_South </ci>
                    <ci> vaccination_shared_over_South </ci>
                  </apply>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
