"""Problems as arrays, and their solvers. It knows nothing of roads."""
