"""What is asked: the robot, its contacts, the reference and the weights."""
