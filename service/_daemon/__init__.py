"""The place that assembles the daemon from its parts, and runs its threads."""
