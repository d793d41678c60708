"""Methods for a problem whose matrix has a shape. Each measures the problem first, and most decline at once.

Each takes a `Quadratic` on a finite box with no fixed variable, the best `Proposal` so far and a `Monitor`,
and returns a proposal that is no worse. See docs/methods.md.
"""
