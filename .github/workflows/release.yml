name: Release

on:
  release:
    types: [published]

permissions:
  contents: write

jobs:
  zip:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - run: scripts/package
      - run: gh release upload "$GITHUB_REF_NAME" dist/inverter_modbus.zip
        env:
          GH_TOKEN: ${{ github.token }}
