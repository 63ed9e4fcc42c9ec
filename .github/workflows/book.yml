name: Test and publish the book

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    env:
      CMDSTAN_VERSION: 2.35.0
      RTLIB_TEST_INSTALL: 1
      RTLIB_TEST_NO_SANDBOX: 1 # Ubuntu 24.04 denies Chromium the namespaces that it needs
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cmdstan
            ~/.cache/rtlib
          key: cmdstan-${{ env.CMDSTAN_VERSION }}-${{ hashFiles('data/manifest.csv', 'stan/**') }}
      - run: make lint
      - name: Install CmdStan, so that its tests run
        run: |
          .venv/bin/install_cmdstan --version "$CMDSTAN_VERSION" --cores 4
          .venv/bin/python -c "import cmdstanpy; print(cmdstanpy.cmdstan_path())"
      - run: make test THOROUGH=1
      - run: make book
      - uses: actions/upload-pages-artifact@v3
        with:
          path: _build/html

  publish:
    if: github.event_name == 'push'
    needs: test
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - id: pages
        uses: actions/deploy-pages@v4
