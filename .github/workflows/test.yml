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

  # The tests that need no scripted fault, against a real broker.
  kafka:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    services:
      kafka:
        # With no settings it is one node, which advertises localhost:9092.
        image: apache/kafka:4.0.0
        ports: ["9092:9092"]
        options: >-
          --health-cmd "/opt/kafka/bin/kafka-broker-api-versions.sh --bootstrap-server localhost:9092"
          --health-interval 5s --health-timeout 20s --health-retries 24
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          cache: npm
      - run: npm ci # It builds too.
      - run: npx vitest run --project=services test/services/kafka-any-broker.test.ts
        env:
          KAFKA_BROKERS: localhost:9092
