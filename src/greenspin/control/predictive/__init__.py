"""The next minute of traffic as a spin problem, in which a signal's candidate plans are its states."""
