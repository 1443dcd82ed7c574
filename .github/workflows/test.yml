# Every check, with the cluster tests on kind. This workflow has not run yet.
name: Test

on:
  pull_request:
  push:
    branches: [main]
  workflow_call:

permissions:
  contents: read

jobs:
  kind:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The upgrade tier builds the last release.
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          cache: npm
      # It fetches MySQL, MinIO, Spark and whatever the runner lacks of kind, kubectl and helm.
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/run
      - run: hack/slow-tests.sh
