name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  checks:
    uses: ./.github/workflows/checks.yml

  publish:
    needs: checks
    if: startsWith(github.ref, 'refs/tags/')
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      id-token: write # to sign the provenance
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - uses: actions/download-artifact@v4
        with: { pattern: prebuilds-*, path: prebuilds, merge-multiple: true }
      - uses: actions/download-artifact@v4
        with: { name: dist, path: dist }
      # With scripts on, publishing would replace the binaries that were tested.
      - run: |
          [[ $GITHUB_REF_NAME == "v$(node -p "require('./package.json').version")" ]] || { echo 'The tag is not the version in package.json.'; exit 1; }
          chmod +x dist/cli/main.js
          npm config set "$(npm config get registry | sed 's/^https://'):_authToken" "$NPM_TOKEN"
          # The registry accepts a provenance only if the package names the repository that built it.
          npm pkg set repository.type=git "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
          npm publish --ignore-scripts --provenance --access public
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
