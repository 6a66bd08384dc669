"""Assembles the daemon from its parts, and runs its threads."""
