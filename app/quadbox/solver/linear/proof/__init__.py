"""From rough multipliers and directions to proofs that the verifier accepts."""
