# Leg 2 of the hexapod digs a trench 1.1 m long. The operator drives three joints of a virtual
# backhoe; five wheels stay planted, and the deck shifts without turning to extend the reach.
version: 1
robot: {example: hexapod}
edits:
  - set_posture: {}
  - lock_link: {link: Foot1}
  - lock_link: {link: Foot3}
  - lock_link: {link: Foot4}
  - lock_link: {link: Foot5}
  - lock_link: {link: Foot6}
  - add_joint: {name: deck, type: cartesian3, parent: world, child: Body}
  # The backhoe starts where wheel 2 touches the ground.
  - add_link: {name: boom, at: {xyz: [0, 2.7164, 0]}}
  - add_link: {name: stick, at: {xyz: [0, 2.7164, 0]}}
  - add_joint: {name: length, type: prismatic, parent: world, child: boom, axis: [0, 1, 0]}
  - add_joint: {name: depth, type: prismatic, parent: boom, child: stick, axis: [0, 0, -1]}
  - add_joint:
      name: scoop
      type: revolute
      parent: stick
      child: Foot2
      at: {xyz: [0, 2.7164, 0]}
      axis: [1, 0, 0]
      limits: [-0.5, 0.5]
motion:
  - {joints: {length: 0.0, depth: -0.2, scoop: 0.0}, steps: 20}
  - {joints: {length: 1.0, scoop: 0.2}, steps: 80}
  - {joints: {depth: 0.1}, steps: 40}
  - {joints: {length: -0.1, scoop: -0.1}, steps: 100}
  - {joints: {depth: -0.2}, steps: 30}
  - {joints: {length: 0.0, depth: 0.0, scoop: 0.0}, steps: 30}
