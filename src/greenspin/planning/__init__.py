"""Internal: fixed-time and coordinated plans for a whole network."""
