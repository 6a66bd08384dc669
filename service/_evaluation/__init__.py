"""Comparing detectors on recordings, always training on the past or on other people."""
