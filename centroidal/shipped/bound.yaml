# Solo12 bounds, rocking by 15° each way.
version: 1
name: bound
robot: solo12
motion:
  - {gait: stand, duration: 0.2}
  - {gait: bound, duration: 2.5, velocity: 0.2, duty: 0.5, pitch: 0.26, spread: [0.8, 1]}
  - {gait: stand, duration: 0.3}
