"""Advice that no signal was given, set against what the signals did."""
