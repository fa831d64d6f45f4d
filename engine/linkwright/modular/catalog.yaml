# The modules of G. Yang's thesis on modular reconfigurable robots (NTU, 1999), tables 2.1 to 2.5.
# Units are SI unless given. `centre` is the centre of mass along z, and `inertia` is about it:
# across z, then along z. A speed is for each second.
version: 1

modules:
  r1: {size: large, edge: 0.275, mass: 20.5, centre: 0.044, inertia: [0.173, 0.165],
       joint: revolute, speed: 210 deg, rated_speed: 150 deg, effort: 570, rated_effort: 137}
  r2: {size: small, edge: 0.2, mass: 7.0, centre: 0.027, inertia: [0.0313, 0.0306],
       joint: revolute, speed: 240 deg, rated_speed: 180 deg, effort: 157, rated_effort: 51}
  p1: {size: large, edge: 0.275, mass: 24, centre: 0.070, inertia: [0.267, 0.222],
       joint: prismatic, speed: 0.292, rated_speed: 0.208, effort: 7085, rated_effort: 1703,
       limits: [0, 0.15], barrel: {length: 0.275, diameter: 0.25}}
  p2: {size: small, edge: 0.2, mass: 8.5, centre: 0.050, inertia: [0.0592, 0.0434],
       joint: prismatic, speed: 0.267, rated_speed: 0.2, effort: 2463, rated_effort: 800,
       limits: [0, 0.1], barrel: {length: 0.2, diameter: 0.175}}
  c1: {size: large, edge: 0.275, mass: 5.2, inertia: [0.115, 0.115]}
  c2: {size: small, edge: 0.2, mass: 2.1, inertia: [0.025, 0.025]}

# A connector's z runs from the first size that it joins to the second, and `centre` is from its
# middle. `with_tube` is its form on a prismatic module of the first size, with `centre` from that
# module's socket.
connectors:
  1: {joins: [large, large], length: 0.075, diameter: 0.2, mass: 0.85, inertia: [0.0004, 0.0081],
      with_tube: {mass: 4.0, centre: -0.087, inertia: [0.0377, 0.0582]}}
  2: {joins: [large, small], length: 0.075, diameter: 0.15, mass: 0.6, centre: -0.007,
      inertia: [0.0003, 0.0045],
      with_tube: {mass: 3.75, centre: -0.108, inertia: [0.0317, 0.0546]}}
  # The table repeats the large connector's 0.0081. The thesis's own example 5.2 needs 0.0016.
  3: {joins: [small, small], length: 0.075, diameter: 0.15, mass: 0.45, inertia: [0.0004, 0.0016],
      with_tube: {mass: 1.95, centre: -0.065, inertia: [0.0110, 0.0065]}}
