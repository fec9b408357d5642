# conda env create -f environment.yml
# The packages come from pyproject.toml, at the versions of constraints.txt.
name: ecoepi
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --only-binary heyoka
      - --editable .[fast,sbml,cluster,lab]
