# Turn a crank, stiff along its circle and ten times softer across it.
version: 1
robot: {file: arm.urdf}
link: tool
axes: [x, y]
ranges:  # Each joint's least and most compliance, in rad/(N m).
  shoulder: [0.001, 10]
  elbow: [0.001, 10]
  wrist: [0.001, 10]
compliance: [0.1, 0.01]  # In m/N along x and y, which each waypoint turns with the crank.
periodic: true
path:
  - {xyz: [0.7000,  0.0000, 0.3], turn: [0, 0, 0 deg]}
  - {xyz: [0.6932,  0.0518, 0.3], turn: [0, 0, 15 deg]}
  - {xyz: [0.6732,  0.1000, 0.3], turn: [0, 0, 30 deg]}
  - {xyz: [0.6414,  0.1414, 0.3], turn: [0, 0, 45 deg]}
  - {xyz: [0.6000,  0.1732, 0.3], turn: [0, 0, 60 deg]}
  - {xyz: [0.5518,  0.1932, 0.3], turn: [0, 0, 75 deg]}
  - {xyz: [0.5000,  0.2000, 0.3], turn: [0, 0, 90 deg]}
  - {xyz: [0.4482,  0.1932, 0.3], turn: [0, 0, 105 deg]}
  - {xyz: [0.4000,  0.1732, 0.3], turn: [0, 0, 120 deg]}
  - {xyz: [0.3586,  0.1414, 0.3], turn: [0, 0, 135 deg]}
  - {xyz: [0.3268,  0.1000, 0.3], turn: [0, 0, 150 deg]}
  - {xyz: [0.3068,  0.0518, 0.3], turn: [0, 0, 165 deg]}
  - {xyz: [0.3000,  0.0000, 0.3], turn: [0, 0, 180 deg]}
  - {xyz: [0.3068, -0.0518, 0.3], turn: [0, 0, 195 deg]}
  - {xyz: [0.3268, -0.1000, 0.3], turn: [0, 0, 210 deg]}
  - {xyz: [0.3586, -0.1414, 0.3], turn: [0, 0, 225 deg]}
  - {xyz: [0.4000, -0.1732, 0.3], turn: [0, 0, 240 deg]}
  - {xyz: [0.4482, -0.1932, 0.3], turn: [0, 0, 255 deg]}
  - {xyz: [0.5000, -0.2000, 0.3], turn: [0, 0, 270 deg]}
  - {xyz: [0.5518, -0.1932, 0.3], turn: [0, 0, 285 deg]}
  - {xyz: [0.6000, -0.1732, 0.3], turn: [0, 0, 300 deg]}
  - {xyz: [0.6414, -0.1414, 0.3], turn: [0, 0, 315 deg]}
  - {xyz: [0.6732, -0.1000, 0.3], turn: [0, 0, 330 deg]}
  - {xyz: [0.6932, -0.0518, 0.3], turn: [0, 0, 345 deg]}
  - {xyz: [0.7000,  0.0000, 0.3], turn: [0, 0, 360 deg]}
