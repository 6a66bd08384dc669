"""A station's part in searches: views, marks, blocks, and exchange with other stations."""
