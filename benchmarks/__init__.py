"""Benchmarks, and the harness that they share with the tests. See docs/benchmarks.md."""
