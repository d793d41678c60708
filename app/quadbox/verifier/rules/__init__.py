"""The proof rules, one a file. `table.py` names them."""
