"""The engine's tuning constants."""


class T:
    reg = dreg = 1e-11
    keep, dkeep, eta, level, tau, fin, freg = 1e-14, 1e-16, 2e-2, 3e-2, 0.995, 1e-7, 1e-9
    steps, psteps, rounds, mp, rp = 6, 2, 3, 6, 4
    same, adapt = 0, 1
    corr = verbose = start = fins = solves = 0
    lo, hi, huber, pw, fkeep, fl, cap, z0 = 1e-17, 1e-7, 6.0, 1.0, 1e-15, 0.1, 100.0, 10.0
    frho = fdelta = 1e-9
    imb, dust, slow, esc, fkeep, short, infl, q, grow = 1e-9, 1e-11, 4.0, 1e-9, 1e-6, 0.1, 1.0, 0.5, 30.0
    dense, wpe, res, res2, wrounds, repairs = 3e6, 300, 10.0, 1e3, 4, 0
    frho = fdelta = 1e-8
    nshort, restarts, atau, pow, so = 2, 2, 0, 3, 0.0
    lowest, zeros, free, blas = 12, 0.15, 0, 4000
    cshort = 0.7
