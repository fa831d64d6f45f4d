# Dig with the backhoe of ../hexapod-trench.yaml, and shift its deck. The numbers vary between
# gamepads: `linkwright inputs` shows those of yours.
version: 1
device: {type: gamepad, port: /dev/input/js0}
deadman: button4
controls:
  - {input: axis1, joint: length, speed: -0.2 m/s}
  - {input: axis4, joint: depth, speed: 0.1 m/s}
  - {input: axis3, joint: scoop, speed: 10 deg/s}
  - {input: [button0, button3], link: Body, coordinate: z, free: [x, y], speed: 5 cm/s}
