"""The demo: simulated EEG through the real daemon."""
