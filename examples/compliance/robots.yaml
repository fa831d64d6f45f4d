# The arm in MuJoCo, for `linkwright up --robots examples/compliance/robots.yaml`.
version: 1
robots:
  arm:
    model: {file: arm.urdf}
    driver: mujoco
    tolerances: {tracking: 30 deg}  # A soft joint trails its setpoint.
