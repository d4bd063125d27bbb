"""The page that tells a manager what a spell in shadow showed."""
