"""The closed loop in SUMO, its results, and where it runs."""
