# Steppy in MuJoCo, three times: before a step of 1, 2 and 3 cm. Nothing tells it which.
version: 1
robots:
  steppy-1cm: &steppy
    model: {example: steppy}
    edits:
      - set_link_pose: {link: torso, pose: {xyz: [0, 0, 0.159904]}}
      - set_positions:
          positions:
            left_hip_pitch: -30 deg
            left_knee: 60 deg
            left_foot_pitch: -30 deg
            right_hip_pitch: -30 deg
            right_knee: 60 deg
            right_foot_pitch: -30 deg
    limits: {speed: 0.5, acceleration: 1}
    tolerances: {start: 0.05}
    joints:
      right_hip_pitch: {tracking: 0.3}  # It probes, and may stop short.
    driver:
      type: mujoco
      ground: 0
      boxes: [{size: [0.45, 0.45, 0.01], xyz: [0.285, 0, 0.005]}]
  steppy-2cm:
    <<: *steppy
    driver:
      type: mujoco
      ground: 0
      boxes: [{size: [0.45, 0.45, 0.02], xyz: [0.285, 0, 0.01]}]
  steppy-3cm:
    <<: *steppy
    driver:
      type: mujoco
      ground: 0
      boxes: [{size: [0.45, 0.45, 0.03], xyz: [0.285, 0, 0.015]}]
