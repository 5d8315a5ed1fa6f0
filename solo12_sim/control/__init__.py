"""From the reference and the measured state to joint torques."""
