# Steppy feels for a step with its right heel, through a soft hip, and climbs it.
#
#   linkwright up --dir data --robots robots.yaml
#   linkwright campaign start campaign.yaml --robot steppy-2cm --speedup 5 --wait
#
# The two thresholds are what the hip reads on steps of 25 and 15 mm.
version: 1
robot: steppy-2cm

sequences:
  withdraw:
    - {name: Lift the heel, move: {right_hip_pitch: -96.8 deg}}
    - {name: Stiffen, stiffness: {right_hip_pitch: usual}}

steps:
  - {name: Approach, task: approach.yaml}
  - {name: Soften, stiffness: {right_hip_pitch: 5.6}}
  - {name: Probe 1, move: {right_hip_pitch: -86 deg}}
  - wait: 0.5 s
  - name: Short at probe 1?
    if: {position: right_hip_pitch, below: -89 deg}
    then:
      - do: withdraw
      - {name: Climb 3 cm, task: climb-3cm.yaml}
    else:
      - {name: Probe 2, move: {right_hip_pitch: -79 deg}}
      - wait: 0.5 s
      - name: Short at probe 2?
        if: {position: right_hip_pitch, below: -82.9 deg}
        then:
          - do: withdraw
          - {name: Climb 2 cm, task: climb-2cm.yaml}
        else:
          - do: withdraw
          - {name: Climb 1 cm, task: climb-1cm.yaml}
  - name: Fallen?
    if: {signal: tilt, above: 10 deg}
    then:
      - fail: Steppy has fallen
