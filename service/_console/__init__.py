"""The operator's console: static pages, and the summaries that they draw."""
