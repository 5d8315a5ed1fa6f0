"""The slow rate of closed loop: from a measured state to the next window of the plan."""
