# Answers /seed on pull requests. Replace OWNER with the owner of your copy of rowferry.
name: Seed

on:
  issue_comment:
    types: [created]
  # For comments.undoOnClose. Unlike pull_request, this event checks out the default branch.
  pull_request_target:
    types: [closed]

permissions: {}

jobs:
  seed:
    if: github.event_name != 'issue_comment' || (github.event.issue.pull_request && contains(github.event.comment.body, '/seed'))
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      pull-requests: write
      id-token: write
    steps:
      # Never give this a ref: the configuration must be the default branch's.
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: google-github-actions/auth@v3
        with:
          workload_identity_provider: ${{ vars.WORKLOAD_IDENTITY_PROVIDER }}
          service_account: ${{ vars.SERVICE_ACCOUNT }}
      - uses: OWNER/rowferry@v0
        env:
          PROD_DATABASE_URL: ${{ secrets.PROD_DATABASE_URL }}
          DEV_DATABASE_URL: ${{ secrets.DEV_DATABASE_URL }}
          MASK_KEY: ${{ secrets.MASK_KEY }}
