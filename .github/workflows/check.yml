name: Check

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  OMP_NUM_THREADS: "1"
  OPENBLAS_NUM_THREADS: "1"
  MPLBACKEND: Agg

jobs:
  make:
    name: ${{ matrix.name }}
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: Linters and manual, python: "3.12", targets: lint docs }
          - { name: Built wheel, python: "3.12", targets: wheel }
          - { name: Tests under PyMC 5, python: "3.11", targets: test }
          - { name: Tests under PyMC 6, python: "3.12", targets: test }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: make ${{ matrix.targets }} PYTHON=python
