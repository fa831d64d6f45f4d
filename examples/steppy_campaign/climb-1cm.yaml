# From the end of approach.yaml, onto a step of 1 cm.
version: 1
robot: {example: steppy}
edits:
  - set_positions: {positions: {left_knee: 60 deg, right_knee: 60 deg}}  # Knees bend forward.
  - set_link_target: {link: torso, pose: {xyz: [0, 0.04, 0.115], rpy: [0, 0, 0]}}
  - set_link_target: {link: left_foot, pose: {xyz: [0, 0.033, 0.03], rpy: [0, 0, 0]}}
  - set_link_target: {link: right_foot, pose: {xyz: [0.135, -0.033, 0.09], rpy: [0, -30 deg, 0]}}
motion:
  # The right foot comes down, and takes the weight.
  - {links: {right_foot: {xyz: [0.115, -0.033, 0.04], rpy: [0, 0, 0]}}, steps: 30}
  - {links: {torso: {xyz: [0.085, -0.036, 0.12], rpy: [0, 25 deg, 0]}}, steps: 60}
  # The left foot follows.
  - links:
      left_foot: {xyz: [0, 0.033, 0.055], rpy: [0, 0, 0]}
      torso: {xyz: [0.085, -0.036, 0.145], rpy: [0, 25 deg, 0]}
    steps: 20
  - {links: {left_foot: {xyz: [0.115, 0.033, 0.055], rpy: [0, 0, 0]}}, steps: 60}
  - {links: {left_foot: {xyz: [0.115, 0.033, 0.04], rpy: [0, 0, 0]}}, steps: 10}
  - {links: {torso: {xyz: [0.115, 0, 0.17], rpy: [0, 0, 0]}}, steps: 30}
