"""The data folder: a SQLite database, and a model file for each population version."""
