"""A strictly convex F in whole variables without rows is a search for the nearest point of a lattice."""
