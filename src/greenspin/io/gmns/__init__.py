"""The General Modeling Network Specification."""
