# Solo12 trots forwards at 0.3 m/s.
version: 1
name: trot
robot: solo12
motion:
  - {gait: stand, duration: 0.2}
  - {gait: trot, duration: 2.5, velocity: 0.3}
  - {gait: stand, duration: 0.3}
