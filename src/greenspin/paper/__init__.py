"""All of the paper: its models, solvers, controller and experiments."""
