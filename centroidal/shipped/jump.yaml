# Solo12 jumps forwards, and then turns by 45° in a second jump.
version: 1
name: jump
robot: solo12
motion:
  - {gait: stand, duration: 0.2}
  - {gait: jump, distance: 0.2}
  - {gait: jump, turn: 0.785}
  - {gait: stand, duration: 0.2}
