# A robot of 60 kg with flat feet walks up a ramp.
version: 1
name: biped
dt: 0.02
robot:
  mass: 60
  effectors:
    left: {hip: [0, 0.1, 0], reach: 1.3, sole: [[-0.08, 0.12], [-0.04, 0.04]], max_torque: 10}
    right: {hip: [0, -0.1, 0], reach: 1.3, sole: [[-0.08, 0.12], [-0.04, 0.04]], max_torque: 10}
terrain: {type: slope, angle: 0.15}
motion:
  - {gait: stand, duration: 0.6}
  - {gait: walk, duration: 4.8, period: 1.2, velocity: 0.4}
  - {gait: stand, duration: 0.6}
