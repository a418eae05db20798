# In a clone: conda env create -f environment.yml && conda activate forlion
# The same pinned versions as `make setup`. It holds the whole workflow, so --use-conda is not needed.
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
