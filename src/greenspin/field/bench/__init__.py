"""Bench controllers: the cabinet model behind SNMP agents, with SUMO as the street."""
