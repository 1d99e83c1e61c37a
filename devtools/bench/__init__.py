"""Benchmarks: the export limiter, and the use of the line."""
