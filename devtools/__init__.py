"""Tools for working on the integration: the demo, the soak test and the benchmarks."""
