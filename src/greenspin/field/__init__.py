"""The live service, its journal and its districts."""
