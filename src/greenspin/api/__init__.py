"""The public functions that join simulation and pages."""
