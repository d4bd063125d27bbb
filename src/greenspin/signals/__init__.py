"""Internal: what a controller sees, what it may ask for, and the sequencer that makes every request safe."""
