# The humanoid Talos reaches down and ahead, over a crate, and does not tip.
# The robot comes from: pip install example-robot-data
version: 1
robot:
  file: package://example-robot-data/robots/talos_data/robots/talos_reduced.urdf
  srdf: package://example-robot-data/robots/talos_data/srdf/talos.srdf
  floating: true
edits:
  - set_positions:
      positions: {
        leg_left_3_joint: -0.4, leg_left_4_joint: 0.85, leg_left_5_joint: -0.45,
        leg_right_3_joint: -0.4, leg_right_4_joint: 0.85, leg_right_5_joint: -0.45,
        arm_left_1_joint: 0.25, arm_left_2_joint: 0.2, arm_left_4_joint: -0.5,
        arm_right_1_joint: -0.25, arm_right_2_joint: -0.2, arm_right_4_joint: -0.5}
  - set_link_pose: {link: base_link, pose: {xyz: [0, 0, 1.02]}}
  - add_contact: {name: left, link: left_sole_link, kind: flat, size: [0.2, 0.12]}
  - add_contact: {name: right, link: right_sole_link, kind: flat, size: [0.2, 0.12]}
  - add_obstacle: {name: floor, kind: plane, size: [2, 2]}
  - add_obstacle: {name: crate, kind: box, size: [0.15, 0.5, 0.4], at: {xyz: [0.4, -0.2, 0.2]}}
  - lock_joint: {joint: arm_left_2_joint}  # This shoulder is too weak to hold the arm out.
  - keep_balance: {margin: 5 cm}
  - keep_clearance: {distance: 3 cm, own: 5 mm}
motion:
  - {links: {gripper_right_base_link: {xyz: [0.55, -0.3, 0.75]}}, plan: true}
  - {links: {gripper_right_base_link: {xyz: [0.62, -0.25, 0.4]}}, plan: true}
