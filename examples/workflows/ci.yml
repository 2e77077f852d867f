# Builds, migrates and seeds a service database, and tests against it.
# Replace OWNER with the owner of your copy of rowferry.
name: Test

on:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    services:
      postgres:
        image: postgres:18
        env:
          POSTGRES_PASSWORD: throwaway
        ports: ["5432:5432"]
        options: --health-cmd pg_isready --health-interval 5s --health-retries 20
    env:
      DEV_DATABASE_URL: postgres://postgres:throwaway@127.0.0.1:5432/postgres
    steps:
      - uses: actions/checkout@v5
      - uses: OWNER/rowferry@v0
        with:
          job: build
          target: dev
      - uses: OWNER/rowferry@v0
        with:
          job: migrate
          target: dev
      - uses: OWNER/rowferry@v0
        with:
          job: transfer
          source: prod
          target: dev
          limit: 50
          verify: true
        env:
          PROD_DATABASE_URL: ${{ secrets.PROD_DATABASE_URL }}
          MASK_KEY: ${{ secrets.MASK_KEY }}
      - run: npm ci && npm test
