"""Where simulations run: processes on this machine, or Ray."""
