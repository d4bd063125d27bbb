"""What a controller's event log says of its signal: measures, and what is wrong."""
