"""What people read: the report and the timing sheets."""
