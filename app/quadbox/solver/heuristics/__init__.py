"""Searches for a good point. They prove nothing."""
