name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  # With Node 20, whose OpenSSL headers are the oldest supported.
  build:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - run: |
          source .ci/install-tools
          npm run binaries
      - uses: actions/upload-artifact@v4
        with:
          name: built
          path: |
            prebuilds
            dist

  # There is no build/, so the loader takes the binary from prebuilds/.
  test:
    needs: build
    strategy:
      matrix:
        include:
          - { os: ubuntu-24.04 }
          - { os: ubuntu-24.04-arm }
          - { os: ubuntu-24.04, alpine: true }
          - { os: ubuntu-24.04-arm, alpine: true }
          - { os: macos-15 }
          - { os: macos-15-intel }
          - { os: windows-2025 }
    runs-on: ${{ matrix.os }}
    defaults:
      run: { shell: bash }
    env:
      CHECK: npm ci --ignore-scripts && npx --no vitest run --config test/package/portable.config.mjs
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 22 }
      - uses: actions/download-artifact@v4
        with: { name: built }
      - if: ${{ !matrix.alpine }}
        run: eval "$CHECK"
      - if: ${{ matrix.alpine }}
        run: docker run --rm -v "$PWD:/source" -w /source node:22-alpine sh -ec "apk add --no-cache openssl; $CHECK"

  publish:
    needs: test
    if: startsWith(github.ref, 'refs/tags/')
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - uses: actions/download-artifact@v4
        with: { name: built }
      # With scripts on, publishing would replace the binaries that were tested.
      - run: |
          chmod +x dist/cli/main.js
          npm config set "$(npm config get registry | sed 's/^https://'):_authToken" "$NPM_TOKEN"
          npm publish --ignore-scripts
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
