# The same pins as `make` installs, for those who keep their environments in conda.
# Build it with `conda env create --file envs/environment.yaml`, and not with --sdm conda.
name: snvel
channels:
  - conda-forge
dependencies:
  - python=3.11
  - cxx-compiler # classy compiles from source
  - make
  - pip
  - pip:
      - -r requirements.txt
