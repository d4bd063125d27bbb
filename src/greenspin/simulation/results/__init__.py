"""What a run measures and stores."""
