"""The experiments of the paper. Each module measures into plain data, and draws its figure from that data alone."""
