# The ledge is twice as high as this leg can jump, so the body kicks off the walls of the gap.
version: 1
walls: [[0.5, 0], [5.5, 0], [5.5, 3], [0.5, 3]]
obstacles:
  - [[1.5, 0], [5.5, 0], [5.5, 2], [1.5, 2]]
spacing: 0.25
start: [1, 0]
goal: [3.1, 2]
jumps:
  speeds: [2.5, 3, 3.5, 4, 4.4]
  friction: 0.9
  leg: {mass: 10, lengths: [0.5, 0.5], torque: 85, travel: 0.2}
