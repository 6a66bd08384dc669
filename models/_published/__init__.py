"""The published detectors. docs/detectors.md lists their sources, and where they depart from them.

Each method is a function from sessions to a `Rule`. `detector.py` makes a detector of it.
"""
