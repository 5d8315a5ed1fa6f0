# Solo12 trots over stones that are tilted by up to 15°.
version: 1
name: stones
robot: solo12
terrain: {type: stones, count: 4, tilt: 0.26}
motion:
  - {gait: stand, duration: 0.2}
  - {gait: trot, distance: 1.5, velocity: 0.3}
  - {gait: stand, duration: 0.3}
