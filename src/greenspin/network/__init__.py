"""Internal: roads, lanes, movements, signals and their programmes."""
