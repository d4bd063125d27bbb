"""The paper's own two algorithms."""
