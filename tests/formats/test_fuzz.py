from benchmarks.fuzz_readers import cases, check


def test_damaged_input_is_read_or_refused():
    outcomes = {(case.kind, check(case)) for case in cases(1500, seed=0)}
    assert outcomes == {(kind, is_accepted) for kind, _ in outcomes for is_accepted in (False, True)}
