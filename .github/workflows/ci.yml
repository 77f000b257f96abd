name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      # The real records are not ours to ship, so here the tests that need them skip.
      - run: bash .ci/run
        env:
          SNOWGRID_WITHOUT_SHARED: "1"
