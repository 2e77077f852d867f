# Publishing the release v1.2.3 points the tag v1 at it, which is what workflows name.
name: Release

on:
  release:
    types: [released]

permissions: {}

concurrency: release

jobs:
  move-major-tag:
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - run: npm run build -- --check
      - run: scripts/move-major-tag.sh "$TAG"
        env:
          TAG: ${{ github.event.release.tag_name }}
