# Runs the linters and every test on each supported Debian. ./dev installs what they need.
name: test
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        debian: ["12", "13"]
    runs-on: ubuntu-latest
    container: debian:${{ matrix.debian }}
    timeout-minutes: 60
    steps:
      # Without git, the checkout would be an archive with no repository.
      - run: apt-get update && apt-get install -y --no-install-recommends ca-certificates git
      - uses: actions/checkout@v4
      - run: ./dev test
