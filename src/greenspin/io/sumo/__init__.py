"""SUMO's files and programs. State strings are read and written here."""
