"""The service's compact messages and its journal."""
