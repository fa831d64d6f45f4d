# Four points on the floor, from example 7.1 of Yang's thesis.
version: 1
targets:
  - [-212.52 mm, -533.07 mm, 0]
  - [247.48 mm, -597.48 mm, 0]
  - [641.18 mm, -265.59 mm, 0]
  - [700 mm, 0, 0]
tolerance: 0.1 mm
