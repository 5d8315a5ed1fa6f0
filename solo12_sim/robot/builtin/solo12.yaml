name: solo12
urdf: package://example-robot-data/robots/solo_description/robots/solo12.urdf
# The URDF's limits are placeholders; these are the hardware's, at 12 A and 24 V.
max_torque: 2.7
max_speed: 80
angles: [[-0.9, 0.9], [-1.45, 1.45], [-2.8, 2.8]]
# As in centroidal's own solo12.
com_height: 0.215
inertia: [0.03, 0.0515, 0.0681]
hips: [0.1946, 0.14695]
reach: 0.38
max_force: 30
foot_radius: 0.016
