"""Internal: one module for each file format."""
