"""From what the user has to a scenario that runs."""
