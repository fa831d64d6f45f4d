# Dig by hand with the backhoe of ../hexapod-trench.yaml. Hold a key to move; let go to stop.
version: 1
device: keyboard
controls:
  - {input: [left, right], joint: length, speed: 0.2 m/s}
  - {input: [up, down], joint: depth, speed: 0.1 m/s}
  - {input: [a, d], joint: scoop, speed: 10 deg/s}
