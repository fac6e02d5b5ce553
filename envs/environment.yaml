# For conda users: conda env create -f envs/environment.yaml
name: longcausal
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11,<3.14
  - pip
  - pip:
      - --editable ..
