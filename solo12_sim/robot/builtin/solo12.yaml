file: package://example-robot-data/robots/solo_description/robots/solo12.urdf
# The URDF's limits are placeholders.
# The torque is nominal: 0.025 N·m/A × 9 × 12 A. The Open Dynamic Robot Initiative's actuator README gives
# 2.5 N·m at 12 A, and the driver below allows 8 A, which is 1.8 N·m.
max_torque: 2.7
# From odri_control_interface/solo12_driver.yaml in robot_properties_solo (commit 2201f45). The speed is the
# driver's cut-off, and no measured figure.
max_speed: 80
angles: [[-0.9, 0.9], [-1.45, 1.45], [-2.8, 2.8]]
# As in centroidal's own solo12.
com_height: 0.215
inertia: [0.03, 0.0515, 0.0681]
hips: [0.1946, 0.14695]
reach: 0.38
max_force: 30
foot_radius: 0.016
