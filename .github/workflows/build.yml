name: Binaries and wheels

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

env:
  RUST_VERSION: "1.95"

defaults:
  run:
    shell: bash

jobs:
  build:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          # A binary needs at least the glibc that it was built with, so these are the older images.
          - { name: linux-x86_64, runner: ubuntu-22.04 }
          - { name: linux-aarch64, runner: ubuntu-22.04-arm }
          - { name: macos-aarch64, runner: macos-latest }
          - { name: windows-x86_64, runner: windows-latest, suffix: .exe }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: rustup toolchain install "$RUST_VERSION" --profile minimal && rustup default "$RUST_VERSION"

      - name: Build the command, and try it
        run: |
          cargo build --release --locked
          target/release/k3pc demo --points 50000 --keep demo
          mkdir dist k3pc
          cp target/release/k3pc${{ matrix.suffix }} LICENSE NOTICE k3pc/
          tar -czf dist/k3pc-${{ matrix.name }}.tar.gz k3pc

      # The wheel uses Python's stable ABI, so one serves every supported version.
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --manifest-path python/Cargo.toml --out dist
          manylinux: "2_28"
          rust-toolchain: ${{ env.RUST_VERSION }}
      - name: Try the wheel
        working-directory: demo
        run: |
          python -m pip install ../dist/*.whl
          python -c "import k3pc; assert len(k3pc.open('lepcc.k3pc').query()) == 50000"

      - uses: actions/upload-artifact@v4
        with:
          name: k3pc-${{ matrix.name }}
          path: dist/
          if-no-files-found: error
