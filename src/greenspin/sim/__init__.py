"""Internal: simulators and their sensors, behind observe, apply and advance."""
