"""The compiled problem as arrays, its subproblems, and the programs that are derived from it."""
