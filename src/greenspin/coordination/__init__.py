"""Cycles, splits, offsets and phase orders as a spin problem."""
