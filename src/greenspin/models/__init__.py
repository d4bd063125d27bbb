"""Internal: traffic as a spin problem, and the answer back as traffic."""
