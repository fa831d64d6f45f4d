# A six-axis arm. A port is a face, then the direction of the locating pin.
version: 1
modules:
  base: {type: r1}
  shoulder: {type: r1, parent: base, parent_port: +z+y, port: -x+y}
  upper: {type: r1, parent: shoulder, parent_port: +z+y, port: +x+y}
  elbow: {type: r1, parent: upper, parent_port: +z-x, port: +y+x}
  fore: {type: r1, parent: elbow, parent_port: +z+y, port: +x-z}
  wrist: {type: r2, parent: fore, parent_port: +z+y, port: -x+y}
  hand: {type: c2, parent: wrist, parent_port: +z+y, port: +x+y}
