# Builds every platform's binary, and tests it on that platform.
name: binaries

on: workflow_call

permissions:
  contents: read

env:
  # There is no build/, so the loader takes the binary from prebuilds/.
  CHECK: npx --no vitest run --config test/package/portable.config.mjs

# Binaries are built with Node 20, whose OpenSSL headers are the oldest supported.
jobs:
  prebuildify:
    strategy:
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      # As prebuildify's compiler, Zig lets the binary load on glibc 2.17.
      - if: runner.os == 'Linux'
        run: |
          source .ci/install-zig
          echo "ZIG=$ZIG" >> "$GITHUB_ENV"
      - run: npm run binaries -- own
      - run: eval "$CHECK"
      - uses: actions/upload-artifact@v4
        with:
          name: prebuilds-${{ matrix.os }}
          path: prebuilds

  cross-build:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - run: |
          source .ci/install-zig
          npm run binaries -- cross
      - uses: actions/upload-artifact@v4
        with: { name: prebuilds-cross, path: prebuilds }
      - uses: actions/upload-artifact@v4
        with: { name: dist, path: dist }

  test-cross-built:
    needs: cross-build
    strategy:
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, windows-2025]
    runs-on: ${{ matrix.os }}
    defaults:
      run: { shell: bash }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 22 }
      - uses: actions/download-artifact@v4
        with: { name: prebuilds-cross, path: prebuilds }
      - uses: actions/download-artifact@v4
        with: { name: dist, path: dist }
      - if: runner.os == 'Windows'
        run: npm ci --ignore-scripts && eval "$CHECK"
      - if: runner.os == 'Linux'
        run: docker run --rm -v "$PWD:/source" -w /source node:22-alpine sh -ec "apk add --no-cache openssl; npm ci --ignore-scripts; $CHECK"
