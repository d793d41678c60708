"""Strong bounds, from semidefinite relaxations in the products of the variables."""
