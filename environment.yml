# conda env create -f environment.yml && conda activate forlion
# The same pinned versions as `make setup`.
name: forlion
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - make
  - pip:
      - -r requirements.txt
      - -e .
