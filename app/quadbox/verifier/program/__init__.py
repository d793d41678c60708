"""The statuses of a program with rows, whole variables or a least-squares term."""
