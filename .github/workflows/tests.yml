# Each job calls the make target that a contributor would.
name: tests

on:
  push:
    branches: [main]
  pull_request:
  # New releases of Python and of the dependencies can break what no commit touched.
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

jobs:
  newest:
    name: make demo test on the newest Python and dependencies
    if: github.event_name == 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.x"
          check-latest: true
      - run: make PYTHON=python demo test

  make:
    if: github.event_name != 'schedule'
    name: make ${{ matrix.targets }} on ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", targets: lint docs }
          - { os: ubuntu-latest, python: "3.11", targets: test-oldest }
          - { os: ubuntu-latest, python: "3.13", targets: demo test }
          - { os: macos-latest, python: "3.13", targets: demo test }
          - { os: windows-latest, python: "3.13", targets: demo test }
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Windows'
        run: choco install make
      - run: make PYTHON=python ${{ matrix.targets }}
