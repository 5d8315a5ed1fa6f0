"""From CVXPY expressions to sparse matrices, once for each problem."""
