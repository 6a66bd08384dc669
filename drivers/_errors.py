class SourceError(Exception):
    """A stream or recording cannot be used. The message names the cause and the remedy."""


class NoStreamError(SourceError):
    """No sender can be seen."""


class StreamLostError(SourceError):
    """The sender has gone, or does not answer."""
