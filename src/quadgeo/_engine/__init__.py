"""The summation engine, on plain arrays in SI units. Read `reference.py` first."""
