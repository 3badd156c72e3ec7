name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

# Each job builds with Node 20, whose OpenSSL headers are the oldest supported, and then tests the
# binary that it uploads: with build/ gone, the loader takes it from prebuilds/.
jobs:
  glibc:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - run: |
          source .ci/install-tools
          npm run test:package
          npm run prepack
          rm -r build
          npx vitest run
      - uses: actions/upload-artifact@v4
        with: { name: prebuilds-glibc, path: prebuilds }

  musl:
    strategy:
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - run: >
          docker run --rm -v "$PWD:/source" -w /source node:20-alpine sh -ec '
          apk add --no-cache build-base cargo cmake linux-headers openssl python3;
          npm run prepack;
          npx vitest run --project scripted'
      - uses: actions/upload-artifact@v4
        with: { name: "prebuilds-musl-${{ matrix.os }}", path: prebuilds }

  macos:
    strategy:
      matrix:
        os: [macos-15, macos-15-intel]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - run: npm run prepack && npx vitest run --project scripted
      - uses: actions/upload-artifact@v4
        with: { name: "prebuilds-${{ matrix.os }}", path: prebuilds }

  publish:
    needs: [glibc, musl, macos]
    if: startsWith(github.ref, 'refs/tags/')
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - uses: actions/download-artifact@v4
        with: { pattern: "prebuilds-*", path: prebuilds, merge-multiple: true }
      # With scripts on, publishing would replace the binaries with this machine's.
      - run: |
          node scripts/build.mjs typescript
          npm config set "$(npm config get registry | sed 's/^https://'):_authToken" "$NPM_TOKEN"
          npm publish --ignore-scripts
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
