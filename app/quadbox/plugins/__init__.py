"""What the plug-ins for CVXPY, Pyomo and dimod share, and their larger parts."""
