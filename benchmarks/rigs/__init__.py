"""Independent references and simulators, shared by the benchmarks and the tests."""
