# In the repository's settings, let Pages deploy from the branch gh-pages. Colab reads the notebooks from it too.
name: Publish the book

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: write

concurrency:
  group: pages

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: make pdf PROFILE=paper && cp _build/energydro.pdf _build/html
      - run: pipx run ghp-import --no-jekyll --no-history --push --force _build/html
