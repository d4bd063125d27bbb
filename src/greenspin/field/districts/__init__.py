"""One network decided by several processes, which exchange boundary plans once a decision."""
