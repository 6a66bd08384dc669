"""From chunks of raw samples to one epoch per image. Nothing here has a clock or a socket.

The kernels have explicit signatures, so they are compiled (or loaded from numba's cache) on
import, and never in the middle of a stream. They keep the GIL: each takes microseconds, and
getting it back from another thread would take longer.
"""
