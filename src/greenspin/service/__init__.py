"""Internal: the live service, its journal and its districts."""
