"""Optimise the traffic signals of a whole city at once."""

__version__ = "0.1.0"
