"""The search's database: the PostgreSQL server through which stations share facts and leases."""
