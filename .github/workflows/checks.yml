name: checks

on:
  push:
    branches: ["**"]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  # The linters, and the tests on all five servers. .ci/run installs its tools from Debian.
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    container:
      image: rust:1-bookworm
      # The tests kill process groups, listen on ::1, and keep the servers' data in memory.
      options: --init --sysctl net.ipv6.conf.all.disable_ipv6=0 --shm-size 6g
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - uses: actions/setup-java@v4
        with: { distribution: temurin, java-version: 21 }
      - uses: mamba-org/setup-micromamba@v2
      - run: |
          git config --global --add safe.directory '*'
          .ci/run

  # The scripted-server tests on macOS, Windows, Alpine and Linux on arm64.
  platforms:
    uses: ./.github/workflows/binaries.yml
