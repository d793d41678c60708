"""Steps that hand a smaller problem on, and wrap the proof that comes back."""
