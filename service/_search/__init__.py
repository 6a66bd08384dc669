"""A station's part in searches: its folder, its blocks, and keeping the ledger in step."""
