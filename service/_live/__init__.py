"""The daemon: its threads and sockets."""
