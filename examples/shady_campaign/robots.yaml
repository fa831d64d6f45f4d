# Shady at a bar, twice: once its jaws sit square on the bar, and once they have caught only a
# corner of it, on which the barrel can turn.
version: 1
robots:
  shady: &shady
    model: {example: shady}
    edits:
      - add_link: {name: Jaw, at: {xyz: [0.2855, 0, 0.2855]}, virtual: false}
      - add_joint:
          name: upper_jaws  # Their opening.
          type: prismatic
          parent: Gripper
          child: Jaw
          axis: [0, 0, 1]
          limits: [0, 70 mm]
          virtual: false
      - set_positions: {positions: {upper_jaws: 70 mm}}
    joints:
      lower_drive: {stiffness: 281}
      upper_drive: {stiffness: 281}
      upper_jaws: {stiffness: 20000, speed: 0.015}
    driver:
      type: simulator
      faults:
        - &weight {kind: load, joint: lower_drive, effort: 4.9}
        - &bar {kind: blocked, joint: upper_jaws, lower: 25 mm}
        - {kind: blocked, joint: upper_drive, lower: -0.5 deg, upper: 0.5 deg}
  shady-loose:
    <<: *shady
    driver: {type: simulator, faults: [*weight, *bar]}
