"""New timing plans: the search, its check in SUMO, and their assessment."""
