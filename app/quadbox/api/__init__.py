"""The HTTP service. docs/api.md is its manual."""
