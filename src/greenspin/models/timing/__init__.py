"""Internal: cyclic signal timing as a spin problem."""
