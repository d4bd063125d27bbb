"""Traffic for a scenario, from counts, traces, trip tables or chance."""
