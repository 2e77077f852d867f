# Refreshes dev each night through the function, so that GitHub holds no database password.
# Replace OWNER with the owner of your copy of rowferry.
name: Refresh dev

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  id-token: write

jobs:
  refresh:
    runs-on: ubuntu-24.04
    steps:
      - id: auth
        uses: google-github-actions/auth@v3
        with:
          workload_identity_provider: ${{ vars.WORKLOAD_IDENTITY_PROVIDER }}
          service_account: ${{ vars.SERVICE_ACCOUNT }}
          token_format: id_token
          id_token_audience: ${{ vars.ROWFERRY_FUNCTION_URL }}
      - uses: OWNER/rowferry@v0
        with:
          function-url: ${{ vars.ROWFERRY_FUNCTION_URL }}
          function-token: ${{ steps.auth.outputs.id_token }}
          job: tables
          source: prod
          target: dev
          sync: true
          verify: true
