"""The signal path, the daemon and the command line."""
