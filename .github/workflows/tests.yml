name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  # The linters and every test, with a real browser.
  everything:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run

  # An install from wheels alone, and the tests of what differs between systems.
  platforms:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.14"]
        include:
          - os: macos-15-intel
            python: "3.13"
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: 'python -m pip install --only-binary :all: .'
      - run: ballpack count --container 4 --method paper --out demo.json
      - run: ballpack shrink --count 20 --starts 2
      - run: python -m pip install ".[dev]"
      - run: >-
          pytest --numprocesses 2 tests/packing tests/initializers tests/solvers/test_bridge.py
          tests/solvers/test_factory.py tests/runners/test_workers.py tests/runners/test_paper.py

  conda:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    defaults:
      run:
        shell: bash -el {0}
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-file: environment.yml
      - run: python -m pip install --no-deps .
      - run: ballpack count --container 4 --method paper
