# Real robots. Change the ports, ids, signs and offsets to those of yours before you use this.
version: 1
robots:
  steppy:
    model: {example: steppy}
    driver: {type: dynamixel, protocol: 1, port: /dev/ttyUSB0, baud: 1000000}
    limits: {speed: 60 deg/s}
    tolerances: {tracking: 8 deg, start: 2 deg}
    joints:
      right_shoulder_pitch: {id: 1, sign: -1}
      left_shoulder_pitch: {id: 2}
      right_shoulder_roll: {id: 3, offset: -90 deg, limits: [-60 deg, 10 deg]}
      left_shoulder_roll: {id: 4, offset: 90 deg, limits: [-10 deg, 60 deg]}
      right_elbow: {id: 5, sign: -1}
      left_elbow: {id: 6}
      right_hip_yaw: {id: 7}
      left_hip_yaw: {id: 8}
      right_hip_roll: {id: 9}
      left_hip_roll: {id: 10}
      right_hip_pitch: {id: 11, sign: -1, tracking: 20 deg}  # It goes soft to feel for a step.
      left_hip_pitch: {id: 12}
      right_knee: {id: 13, sign: -1, limits: [0, 130 deg]}
      left_knee: {id: 14, limits: [0, 130 deg]}
      right_foot_pitch: {id: 15, sign: -1}
      left_foot_pitch: {id: 16}
      right_foot_roll: {id: 17}
      left_foot_roll: {id: 18}
  shady:
    model: {example: shady}
    driver: {type: ros2, url: "ws://127.0.0.1:9090", controller: /barrel_controller}
    joints:
      lower_drive: {id: barrel_0}
      upper_drive: {id: barrel_1, sign: -1}
      lower_spring: {passive: true}
      upper_spring: {passive: true}
