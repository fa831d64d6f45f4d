# Pose limb 2 of ATHLETE, or of the example hexapod, with TRACK while any of its buttons is held.
version: 1
device: {type: track, port: /dev/ttyUSB0}
deadman: any_button
controls:
  - {input: HY, joint: HY2}
  - {input: HP, joint: HP2}
  - {input: KP, joint: KP2}
  - {input: KR, joint: KR2}
  - {input: AP, joint: AP2}
  - {input: AR, joint: AR2}
