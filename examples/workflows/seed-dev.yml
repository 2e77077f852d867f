# Copies recent videos and their files from prod to dev, on request. Replace OWNER with the owner of your copy of rowferry.
name: Seed dev

on:
  workflow_dispatch:
    inputs:
      limit:
        description: How many videos
        default: "20"

permissions:
  contents: read
  id-token: write

jobs:
  seed:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: google-github-actions/auth@v3
        with:
          workload_identity_provider: ${{ vars.WORKLOAD_IDENTITY_PROVIDER }}
          service_account: ${{ vars.SERVICE_ACCOUNT }}
      - uses: OWNER/rowferry@main
        with:
          job: transfer
          source: prod
          target: dev
          order-by: created_at:desc
          limit: ${{ inputs.limit }}
          copy-files: true
        env:
          PROD_DATABASE_URL: ${{ secrets.PROD_DATABASE_URL }}
          DEV_DATABASE_URL: ${{ secrets.DEV_DATABASE_URL }}
