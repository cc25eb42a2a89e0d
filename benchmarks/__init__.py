"""Speed and memory, measured. Run each from the root of a checkout with `python -m benchmarks.NAME`."""
