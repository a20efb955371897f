"""Benchmarks: `python -m benchmarks --help`. docs/design/performance.md has the figures."""
