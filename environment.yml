# For conda users, with the official cyipopt. docs/install.md has the commands.
name: ballpack
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - chardet>=7.8
  - cloudpickle>=3
  - cyipopt
  - filelock>=3.13
  - numba>=0.61
  - numpy>=2
  - packaging
  - pyomo>=6.10.1,<6.12
  - scipy>=1.16
  - tqdm>=4.66
  - pip
