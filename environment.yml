name: countlib
channels:
  - conda-forge
dependencies:
  - python=3.13
  - pip
  - pip:
      - --requirement requirements.txt
      - --editable .
