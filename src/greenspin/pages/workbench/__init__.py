"""The page in which an engineer edits a corridor's timing, and its server."""
