"""The search's settings."""


class P:
    rho = 0.15
    power = 0.25
    d0 = 1.0
    steps = 10
    sweeps = 2
    relax = 1.6
    blur = 0.1
    error = 1e-5
    tri = 10
    pent = 5
    tries = 20
    tol = 0.01
    patience = 4
    cooling = 0.3
    precision = 0.3
    narrow = 1
    inner = 0.5
    pent_after = 3
    again = 0.8
