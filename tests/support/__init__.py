"""Generators and references for the tests. The benchmarks import some of them too."""
