"""Internal: one module for each command."""
