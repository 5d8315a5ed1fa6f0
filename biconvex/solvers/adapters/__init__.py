"""Other people's solvers, each behind the interface of a step."""
