name: book

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1" # an unlocked package may change under us

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the notebooks of version 0.1 are rerun from the history
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - run: bash .ci/run

  systems:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.12" }
          - { os: ubuntu-latest, python: "3.14" }
          - { os: windows-latest, python: "3.11" }
          - { os: windows-latest, python: "3.13" }
          - { os: macos-latest, python: "3.13" }
          - { os: macos-15-intel, python: "3.12" }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements.lock
      - if: runner.os == 'macOS'
        run: brew install libomp
      - run: python -m pip install --requirement requirements.lock
      - run: python -m pip install --no-deps --editable .
      - run: pytest --ignore tests/build # those send POSIX signals
      - run: volnb build

  lowest:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install uv
      - run: uv pip install --system --resolution lowest-direct --editable ".[cluster,lab,marking]"
      - run: uv pip install --system openpyxl polars psutil pytest "pyparsing<3.3" # later ones warn about matplotlib 3.10.0
      - run: pytest --ignore tests/build
      - run: volnb build

  conda:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-file: environment.yml
      - run: volnb build
        shell: bash -el {0}

  real-data:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - uses: actions/cache@v4
        with:
          path: ~/.cache/volnb/data
          key: data-${{ hashFiles('volnb/data/sources.toml') }}
          restore-keys: data- # so that a new pin costs one download
      - run: python -m pip install --requirement requirements.lock
      - run: python -m pip install --no-deps --editable .
      - run: volnb fetch --for lessons --for replications --for world
      - name: Fetch the two series on which GARCH is held to published estimates
        run: python -c "from volnb.data.sources import *; [fetch(n) for n in sources() if n.startswith('benchmarks/')]"
      - run: echo "VOLNB_DATA=$HOME/.cache/volnb/data" >> "$GITHUB_ENV"
      - run: pytest
      - run: volnb verify
      - run: pytest -m student tests/notebooks
      - run: volnb build --edition book

  publish:
    if: github.event_name == 'push'
    needs: check
    runs-on: ubuntu-latest
    concurrency: publish
    permissions:
      contents: write # for the branch gh-pages, from which Colab opens the notebooks
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - uses: actions/configure-pages@v5
      - run: make site
      - uses: actions/upload-pages-artifact@v3
        with:
          path: _build/read/html
      - id: deployment
        uses: actions/deploy-pages@v4
      - run: make publish
        env:
          GIT_COMMITTER_NAME: ${{ github.actor }}
          GIT_COMMITTER_EMAIL: ${{ github.actor }}@users.noreply.github.com
