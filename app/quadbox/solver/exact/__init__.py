"""Methods that work in integers, where rounding defeats the floats."""
