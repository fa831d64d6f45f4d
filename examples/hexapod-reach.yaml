# The hexapod stands on five wheels, and the planner takes the sixth round a post.
version: 1
robot: {example: hexapod}
edits:
  - add_contact: {name: wheel2, link: Foot2, point: [0, 0, 1.086]}
  - add_contact: {name: wheel3, link: Foot3, point: [0, 0, 1.086]}
  - add_contact: {name: wheel4, link: Foot4, point: [0, 0, 1.086]}
  - add_contact: {name: wheel5, link: Foot5, point: [0, 0, 1.086]}
  - add_contact: {name: wheel6, link: Foot6, point: [0, 0, 1.086]}
  - add_obstacle: {name: post, kind: cylinder, size: [15 cm, 2], at: {xyz: [2.3, 2.2, 1]}}
  - keep_balance: {margin: 1.25}
  - keep_clearance: {distance: 10 cm, own: 2 cm}
motion:
  - {links: {Foot1: {xyz: [1.9, 3.0, 1.8]}}, plan: true}
