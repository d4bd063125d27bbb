"""The page that ranks what event logs show to be wrong."""
