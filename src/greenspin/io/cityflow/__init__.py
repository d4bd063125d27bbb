"""CityFlow."""
