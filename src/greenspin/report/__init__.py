"""Internal: pages made from run folders."""
