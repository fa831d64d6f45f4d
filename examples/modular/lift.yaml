# A lift that carries two turning, telescopic arms.
version: 1
modules:
  base: {type: p1}
  hub: {type: c1, parent: base, parent_port: +z-y, port: -z+x, joint: lift}
  left: {type: r2, parent: hub, parent_port: -y+x, port: +y+x}
  right: {type: r2, parent: hub, parent_port: +y+x, port: +x+y}
  left_arm: {type: p2, parent: left, parent_port: +z+x, port: +x+z, joint: left_turn}
  right_arm: {type: p2, parent: right, parent_port: +z+y, port: +y+z, joint: right_turn}
  left_hand: {type: c2, parent: left_arm, parent_port: +z+x, port: +y+x, joint: left_reach}
  right_hand: {type: c2, parent: right_arm, parent_port: +z+x, port: +y+x, joint: right_reach}
