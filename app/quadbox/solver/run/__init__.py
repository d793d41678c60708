"""A solve while it runs: its limits, its trace and its best point."""
