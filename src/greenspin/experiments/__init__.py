"""Internal: studies that run many solves or simulations and report on them."""
