# ATHLETE stands on five wheels, and reaches past a post with the sixth.
# The robot is JPL's T12.URDF with its meshes: change the path to where you keep it.
version: 1
robot: {file: ../../../shared/robots/athlete/urdf/T12.URDF, floating: true}
edits:
  - set_positions:
      positions: {
        HP1: -0.3, KP1: 1.3, AP1: 0.5708, HP2: -0.3, KP2: 1.3, AP2: 0.5708,
        HP3: -0.3, KP3: 1.3, AP3: 0.5708, HP4: -0.3, KP4: 1.3, AP4: 0.5708,
        HP5: -0.3, KP5: 1.3, AP5: 0.5708, HP6: -0.3, KP6: 1.3, AP6: 0.5708}
  - set_link_pose: {link: Body, pose: {xyz: [0, 0, 1.0924]}}
  # A braked wheel stands on a narrow strip, and stays upright.
  - add_contact: {name: wheel2, link: Foot2, kind: flat, point: [0, 0, 1.086], size: [0.05, 0.2]}
  - add_contact: {name: wheel3, link: Foot3, kind: flat, point: [0, 0, 1.086], size: [0.05, 0.2]}
  - add_contact: {name: wheel4, link: Foot4, kind: flat, point: [0, 0, 1.086], size: [0.05, 0.2]}
  - add_contact: {name: wheel5, link: Foot5, kind: flat, point: [0, 0, 1.086], size: [0.05, 0.2]}
  - add_contact: {name: wheel6, link: Foot6, kind: flat, point: [0, 0, 1.086], size: [0.05, 0.2]}
  - add_obstacle: {name: post, kind: cylinder, size: [0.15, 1.5], at: {xyz: [2.9, 2.5, 0.75]}}
  - keep_balance: {margin: 1.82}
  - keep_clearance: {distance: 10 cm, own: 2 cm}
motion:
  - {links: {Foot1: {xyz: [3.14, 1.81, 1.6]}}, steps: 20}
  - {links: {Foot1: {xyz: [2.3, 3.3, 1.9]}}, plan: true}
