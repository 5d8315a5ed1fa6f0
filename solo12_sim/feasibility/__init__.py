"""Whether the robot can do a motion, answered without simulating."""
