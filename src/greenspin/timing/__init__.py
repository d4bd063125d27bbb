"""The timing model, clearance standards and the validator."""
