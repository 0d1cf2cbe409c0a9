"""Benchmarks of RestResource. `../run` is the way in."""
