"""Controllers, which turn an observation into stage requests."""
