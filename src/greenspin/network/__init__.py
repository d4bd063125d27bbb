"""Roads, lanes, movements, signals and their programmes."""
