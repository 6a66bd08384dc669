"""Reads image files as the analyst is to see them. It knows nothing of searches."""
