# Every key of the explicit form in release 0.1. Later releases must read this file as it is.
version: 1
name: a step with a hand on a rail
dt: 0.1
duration: 1.4
friction: 0.7
friction_cone: turned_pyramid
gravity: 9.8
min_height: 0.79
robot:
  name: biped
  mass: 40
  inertia: [[3, 0.1, 0], [0.1, 3, 0], [0, 0, 1]]
  reach_norm: 2
  reach_to: cop
  effectors:
    L: {hip: [0, 0.1, 0], reach: 0.9, max_force: 900, sole: [[-0.05, 0.1], [-0.04, 0.04]], max_torque: 2}
    R: {hip: [0, -0.1, 0], reach: 0.9, sole: [[-0.05, 0.1], [-0.04, 0.04]], torque_range: [-1, 2]}
    hand:
      hip: [0, -0.2, 0.3]
      reach: 0.6
      max_force: 30
      weights: {force: 1e-4, force_rate: 1e-6, force_switch: 1e-7, cop: 1, torque: 1, foothold: 50}
initial:
  com: [0, 0, 0.8]
  linear_momentum: [1, 0, 0]
  angular_momentum: [0, 0.2, 0]
  orientation: [0, 0.02, 0]
  forces: {L: [0, 0, 196], R: [0, 0, 196]}
weights:
  com: [100, 100, 200]
  linear_momentum: 0.005
  angular_momentum: 1
  orientation: 20
  final_com: 100
  final_linear_momentum: 0.1
  final_angular_momentum: 1
  final_orientation: 10
  skip_last_state: true
  linear_momentum_rate: 1e-5
  angular_momentum_rate: 1e-4
  force: 1e-5
  force_rate: 1e-7
  force_switch: 1e-8
  cop: [10, 20]
  torque: 0.01
  foothold: 1
  stance: [5, 5, 0]
reference:
  - {time: 0.3, com: [0, 0, 0.8], orientation: [0, 0, 0], yaw: 0, linear_momentum: [4, 0, 0]}
  - {time: 1.2, com: [0.12, 0, 0.8], orientation: [0, 0.05, 0.1], yaw: 0.1, linear_momentum: [0, 0, 0]}
  - {time: 1.4, angular_momentum: [0, 0, 0]}
via_points:
  - {time: 0.7, com: [0.05, -0.05, 0.8], weight: 20}
external_forces:
  - {start: 0.2, end: 0.4, force: [0, 20, 0]}
contacts:
  - {effector: L, start: 0, end: 0.4, position: [0, 0.1, 0]}
  - effector: L
    start: 0.9
    end: 1.4
    position: [0.25, 0.1, 0.03]
    rpy: [0, 0, 0.2]
    friction: 0.5
    region: [[-0.04, -0.04], [0.04, -0.04], [0.04, 0.04], [-0.04, 0.04]]
  - {effector: R, start: 0, end: 1.4, position: [0, -0.1, 0]}
  - {effector: hand, start: 0.2, end: 1.2, position: [0.3, -0.4, 1], grasp: true}
terrain:
  - corners: [[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]
  - {corners: [[0.13, 0, 0.03], [0.5, 0, 0.03], [0.5, 0.3, 0.03], [0.13, 0.3, 0.03]], thickness: 0.03, friction: 0.8}
