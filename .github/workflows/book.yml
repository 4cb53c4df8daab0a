name: Book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest  # comes with Chrome
    timeout-minutes: 90
    permissions:
      contents: read
      pages: read
    env:
      COUNTLIB_STRICT: "1"
      COUNTLIB_CHROMIUM: /usr/bin/google-chrome
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make lint
      - name: Download the asthma data
        run: .venv/bin/python -c "from countlib.datasets import load_asthma; load_asthma()"
      - id: pages
        name: Ask for the site's address
        if: github.ref == 'refs/heads/main'
        uses: actions/configure-pages@v5
      - run: make book
        env:
          COUNTLIB_REPOSITORY: ${{ github.server_url }}/${{ github.repository }}
          COUNTLIB_SITE: ${{ steps.pages.outputs.base_url }}
      - run: make test
      - run: make test-slow
      - uses: actions/upload-pages-artifact@v3
        with:
          path: _build/html
      - uses: actions/upload-artifact@v4
        with:
          name: notebooks
          path: _build/notebooks-branch
          if-no-files-found: error

  library:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - {python: "3.13", target: test-library}
          - {python: "3.11", target: test-lowest}
          - {python: "3.11", target: coverage}
    env:
      COUNTLIB_STRICT: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: make setup
      - name: Download the asthma data
        run: .venv/bin/python -c "from countlib.datasets import load_asthma; load_asthma()"
      - run: make ${{ matrix.target }}

  # Before the site, whose Binder and Colab buttons point to the branch.
  notebooks:
    if: github.ref == 'refs/heads/main'
    needs: check
    runs-on: ubuntu-latest
    concurrency: notebooks
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: notebooks
          path: _build/notebooks-branch
      - run: .github/push-notebooks _build/notebooks-branch

  publish:
    if: github.ref == 'refs/heads/main'
    needs: notebooks
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v4
