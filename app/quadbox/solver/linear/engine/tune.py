"""The engine's tuning constants."""


class T:
    reg = dreg = 1e-10
    share = pref = 1e-3
    soft, refine, tau, fin, freg = 1.0, 1e-6, 0.995, 1e-7, 1e-9
    steps = psteps = 4
    same = 1
    corr = verbose = start = fins = 0
