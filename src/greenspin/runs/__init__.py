"""Internal: the closed loop, its metrics, and run folders."""
