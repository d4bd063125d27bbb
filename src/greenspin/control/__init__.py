"""Internal: controllers, which turn an observation into stage requests."""
