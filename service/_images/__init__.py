"""A search's image files: finding them, knowing them by their content, and scaled copies."""
