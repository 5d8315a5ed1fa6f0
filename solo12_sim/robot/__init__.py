"""The robot's description and its kinematics."""
