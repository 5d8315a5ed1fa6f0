# A motion in the format of kino_dynamic_opt, made up for these tests. It uses every term of the cost.
initial_robot_configuration:
  com: [0.0, 0.0, 0.7]
  lmom: [1.0, 0.0, 0.0]
  amom: [0.0, 0.2, 0.0]
  eef_ctrl:
    eef_frc_rf: [0.0, 0.0, 0.6]
    eef_frc_lf: [0.0, 0.0, 0.4]
    eef_frc_rh: [0.0, 0.0, 0.0]
contact_plan:
  effcnt_rf: [[0.0, 0.55, 0.0, -0.1, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, -1.0],
              [0.85, 3.0, 0.3, -0.1, 0.05, 0.99875, 0.0, 0.04998, 0.0, 1.0, -1.0]]
  effcnt_lf: [[0.0, 1.5, 0.0, 0.1, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, -1.0]]
  effcnt_rh: [[0.25, 1.25, 0.3, -0.3, 0.9, 0.70711, 0.70711, 0.0, 0.0, 2.0, -1.0]]
  effcnt_lh: [[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]]
planner_variables:
  heuristic: TrustRegion
  n_act_eefs: 3
  time_step: 0.125
  time_horizon: 1.5
  external_force: [0.0, 0.1, 0.0]
  com_displacement: [0.25, 0.0, 0.0]
  num_com_viapoints: 2
  com_viapoints:
    via0: [0.7, 0.1, 0.05, 0.3]
    via1: [1.5, 0.0, 0.0, 0.0]
    via2: [0.2, 9.0, 9.0 9.0]
  gravity: 9.81
  robot_mass: 30
  friction_coeff: 0.1
  friction_cone: LinearCone
  torque_range: [-1.0, 2.0]
  eff_offset_rf: [0.0, -0.05, 0.0]
  eff_offset_lf: [0.0, 0.05, 0.0]
  eff_offset_rh: [0.0, -0.2, 0.3]
  cop_range_rf: [-0.05, 0.1, -0.03, 0.03]
  cop_range_lf: [-0.05, 0.1, -0.03, 0.03]
  cop_range_rh: [0.0, 0.0, 0.0, 0.0]
  max_eef_lengths: [0.68, 0.68, 0.6, 0.6]
  min_rel_height: 0.62
  w_com: [900, 800, 700]
  w_com_via: [50, 60, 700]
  w_lmom: [0.01, 0.02, 0.03]
  w_amom: [0.4, 0.5, 0.6]
  w_lmom_final: [0.002, 0.003, 0.004]
  w_amom_final: [7, 8, 9]
  w_lmomd: [0.0001, 0.0002, 0.0003]
  w_amomd: [0.01, 0.02, 0.03]
  w_frc_leg: [0.1, 0.2, 0.3]
  w_frc_arm: [40, 50, 60]
  w_dfrc_leg: [0.7, 0.8, 0.9]
  w_dfrc_arm: [1.0, 2.0, 3.0]
  w_trq_leg: 0.05
  w_trq_arm: 0.5
  w_lmom_track: [1e2, 1e2, 1e2]
solver_variables:
  max_iters: 100
