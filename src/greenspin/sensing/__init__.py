"""Readings from the street, as queues, flows and detector health."""
