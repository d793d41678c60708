"""The Pydantic models: what requests may hold, and what responses hold."""
