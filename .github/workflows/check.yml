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
    name: ${{ matrix.name }} (${{ matrix.os }})
    runs-on: ${{ matrix.os }}-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu, name: Linters and manual, python: "3.12", targets: lint docs }
          - { os: ubuntu, name: Tests under PyMC 5, python: "3.11", targets: test }
          - { os: ubuntu, name: Tests under PyMC 6, python: "3.12", targets: test }
          - { os: macos, name: Tests under PyMC 6, python: "3.12", targets: test }
          - { os: windows, name: Tests under PyMC 6, python: "3.12", targets: test }
          - { os: ubuntu, name: Built wheel, python: "3.12", targets: wheel }
          - { os: macos, name: Built wheel, python: "3.12", targets: wheel }
          - { os: windows, name: Built wheel, python: "3.12", targets: wheel }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install Poppler, which reads the printed report
        if: matrix.os == 'ubuntu' && matrix.targets == 'test'
        run: sudo apt-get update && sudo apt-get install --yes poppler-utils
      - name: Install make
        if: matrix.os == 'windows'
        run: choco install make --no-progress
      - run: make ${{ matrix.targets }} PYTHON=python
        shell: bash
