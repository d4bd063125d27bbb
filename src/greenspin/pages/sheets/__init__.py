"""The timing sheets, diagrams and exchange files that an agency gets with a new plan."""
