# Shady refines the grip of its upper jaws on a bar of 25 mm, and then tests it.
#
#   linkwright up --dir data --robots robots.yaml
#   linkwright campaign start campaign.yaml --robot shady --speedup 5 --wait
version: 1
robot: shady

steps:
  - {name: Measure, measure: {effort: lower_drive}, as: holding torque}
  - {name: Probe, move: {upper_jaws: 22 mm}}
  - {name: Comply, stiffness: {upper_drive: 1}}
  - name: Until the holding barrel bears what it did
    repeat: 10
    steps: [{wait: 0.5 s}]
    until: {effort: lower_drive, minus: holding torque, above: -0.2, below: 0.2}
  - {name: Hold, stiffness: {upper_drive: usual}}
  - {name: Release, move: {upper_jaws: 47 mm}}
  - {name: Regrip, move: {upper_jaws: 22 mm}, speed: 0.2}

  - {name: Note the barrel, measure: {position: upper_drive}, as: angle at the grip}
  - {name: Half power, stiffness: {upper_drive: 140}}
  - {name: Check, move: {upper_drive: 3 deg}, seconds: 0.5}
  - name: Did it turn?
    if: {position: upper_drive, minus: angle at the grip, above: 1.5 deg}
    then:
      - fail: the upper barrel turns on the bar, so its grip is not safe
  - {name: Turn back, move: {upper_drive: 0}}
  # The holding barrel stays firm: in this scene, no bar takes the weight from it.
  - {name: Relax, stiffness: {upper_drive: 1}}
