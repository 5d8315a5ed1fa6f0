"""The control loop, its log and its metrics."""
