"""Finding a proof of convexity, and a bound from it."""
