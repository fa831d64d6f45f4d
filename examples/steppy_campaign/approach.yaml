# Steppy shifts its weight to the left foot, and holds the right heel over the step.
version: 1
robot: {example: steppy}
edits:
  - set_positions: {positions: {left_knee: 60 deg, right_knee: 60 deg}}  # Knees bend forward.
  - set_link_target: {link: torso, pose: {xyz: [0, 0, 0.159904], rpy: [0, 0, 0]}}
  - set_link_target: {link: left_foot, pose: {xyz: [0, 0.033, 0.03], rpy: [0, 0, 0]}}
  - set_link_target: {link: right_foot, pose: {xyz: [0, -0.033, 0.03], rpy: [0, 0, 0]}}
motion:
  - {links: {torso: {xyz: [0, 0.04, 0.115], rpy: [0, 0, 0]}}, steps: 30}
  - {links: {right_foot: {xyz: [0, -0.033, 0.07], rpy: [0, 0, 0]}}, steps: 30}
  - {links: {right_foot: {xyz: [0.07, -0.033, 0.085], rpy: [0, -15 deg, 0]}}, steps: 40}
  - {links: {right_foot: {xyz: [0.135, -0.033, 0.09], rpy: [0, -30 deg, 0]}}, steps: 40}
