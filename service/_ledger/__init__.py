"""What is known of each search, in a file of the data folder or on a PostgreSQL server.

Every query is written once, for both. A transaction that locks several images takes them in the
order of their ids, or skips those that are locked, so that stations cannot deadlock.
"""
