"""The replay check: a stored run shown again in plain SUMO, and judged by rules that it reads from SUMO's files.

It shares no rule with the sequencer, so that a mistake in one shows up in the other.
"""
