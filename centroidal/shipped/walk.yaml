# Solo12 walks, one leg at a time.
version: 1
name: walk
robot: solo12
motion:
  - {gait: stand, duration: 0.3}
  - {gait: walk, duration: 2.4, velocity: 0.12}
  - {gait: stand, duration: 0.3}
