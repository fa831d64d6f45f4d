# A weightless body crosses a room in the fewest bounces, and ends on a given flight.
version: 1
walls: [[0, 0], [9, 0], [9, 6], [0, 6]]
obstacles:
  - {centre: [4.5, 3], radius: 1.5}
spacing: 0.5
start: [1, 1]
goal: [[7.25, 0], [9, 4.25]]
bounces: {heading: 60 deg, turn: 15 deg}
