"""Many scenarios, solved in parallel into a folder of plans."""

from centroidal.batch.folder import BatchEntry
from centroidal.batch.solving import solve_batch

__all__ = ["BatchEntry", "solve_batch"]
