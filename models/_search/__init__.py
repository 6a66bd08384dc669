"""A search's mathematics: fusion, the ranking, what to show next and when to stop. No storage."""
