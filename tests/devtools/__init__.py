"""Tests of the soak and the benchmarks."""
