# A chain of five rods gets up from the floor, onto its foot and its hand.
version: 1
robot: {example: five_link}
points:
  foot: {link: shin, point: [-0.15, 0, 0], friction: 0.8}
  knee: {link: shin, point: [0.15, 0, 0], friction: 0.8}
  hip: {link: trunk, point: [-0.3, 0, 0], friction: 0.8}
  shoulder: {link: trunk, point: [0.3, 0, 0], friction: 0.8}
  elbow: {link: forearm, point: [-0.15, 0, 0], friction: 0.8}
  hand: {link: forearm, point: [0.15, 0, 0], friction: 0.8}
surfaces:
  - profile: [[-1, 0], [1, 0]]
step: 0.3
samples: 500
poses:
  start: []  # As the robot is: flat.
  goal:
    - set_positions: {positions: {hip: 60 deg, shoulder: 60 deg, base: [0, 0.519615, 0]}}
