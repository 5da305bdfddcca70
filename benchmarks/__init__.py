"""Measurements of speed, size and accuracy. `python -m benchmarks` runs those of speed."""
