version: 1
name: café
dt: 0.01
duration: 0.5
friction: 0.6
robot:
  mass: 2.5
  effectors:
    côté: {hip: [0.2, 0.1, 0], reach: 0.4, max_force: 40}
    hind: {hip: [-0.2, -0.1, 0], reach: 0.4}
initial: {com: [0, 0, 0.22]}
weights:
  com: 1000
  force: 0.002
reference:
  - {time: 0, com: [0, 0, 0.22]}
  - {time: 0.5, com: [0.05, 0, 0.22]}
contacts:
  - {effector: côté, start: 0, end: 0.2, position: [0.2, 0.1, 0]}
  - {effector: côté, start: 0.3, end: 0.5, position: [0.25, 0.1, 0], region: [[-0.04, -0.04], [0.04, -0.04], [0.04, 0.04], [-0.04, 0.04]]}
  - {effector: hind, start: 0, end: 0.5, position: [-0.2, -0.1, 0]}
