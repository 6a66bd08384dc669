class ModelError(Exception):
    """A model cannot be fitted, read or used. The message names the cause and the remedy."""
