# Simulated robots, for `linkwright up --robots examples/robots.yaml`.
version: 1
robots:
  hexapod:
    model: {example: hexapod}
    driver: simulator
  # With weight, on the ground. It senses the force on the wheel that digs.
  heavy-hexapod:
    model: {example: hexapod}
    driver: {type: mujoco, contacts: [Foot2]}
    limits: {speed: 20 deg/s}
  # One knee jams at 45 degrees, which stops any motion that bends it further.
  jammed-hexapod:
    model: {example: hexapod}
    edits:
      - set_positions: {positions: {KP2: 40 deg}}
    driver:
      type: simulator
      faults:
        - {kind: blocked, joint: KP2, upper: 45 deg}
