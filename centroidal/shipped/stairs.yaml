# Solo12 trots up three steps of 5 cm.
version: 1
name: stairs
robot: solo12
terrain: {type: stairs, steps: 3, height: 0.05}
motion:
  - {gait: stand, duration: 0.2}
  - {gait: trot, distance: 1.5, velocity: 0.25}
  - {gait: stand, duration: 0.3}
