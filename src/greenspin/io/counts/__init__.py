"""Traffic counts, as counting firms and cities save them."""
