# A closed loop: a platform on two swinging arms, which keep it level.
version: 1
modules:
  base: {type: c2}
  left: {type: r2, parent: base, parent_port: -x+z, port: +x+y}
  right: {type: r2, parent: base, parent_port: +x+z, port: -x+y}
  left_arm: {type: c2, parent: left, parent_port: +z+y, port: -z+y, joint: drive}
  right_arm: {type: c2, parent: right, parent_port: +z+y, port: -z+y}
  left_top: {type: r2, parent: left_arm, parent_port: +y+z, port: -y+z, length: 0.3}
  right_top: {type: r2, parent: right_arm, parent_port: +y+z, port: -y+z, length: 0.3}
  left_end: {type: c2, parent: left_top, parent_port: +z+y, port: -z+y}
  right_end: {type: c2, parent: right_top, parent_port: +z+y, port: -z+y}
  top: {type: c2, parent: left_end, parent_port: +x+y, port: -x+y}
loops:
  - {parent: top, parent_port: +x+y, child: right_end, port: -x+y}
