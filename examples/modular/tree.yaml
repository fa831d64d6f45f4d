# A robot with two branches, as an incidence matrix: a row for each module and a column for each
# connector. The last column has the modules' types, and the last row the joints'.
version: 1
matrix:
  - [+z+x, 0,    0,    0,    0,    0,    0,    0,    0,    0,    r1]
  - [-z+y, +z+x, 0,    0,    0,    0,    0,    0,    0,    0,    p1]
  - [0,    -x+y, +z+x, 0,    0,    0,    0,    0,    0,    0,    r1]
  - [0,    0,    +x+y, -z-y, +z+y, 0,    0,    0,    0,    0,    r2]
  - [0,    0,    0,    -x+y, 0,    +z+y, 0,    0,    0,    0,    r2]
  - [0,    0,    0,    0,    -y-x, 0,    +z+x, 0,    0,    0,    r2]
  - [0,    0,    0,    0,    0,    +y+z, 0,    +z+x, 0,    0,    r2]
  - [0,    0,    0,    0,    0,    0,    -x+y, 0,    +z+y, 0,    r2]
  - [0,    0,    0,    0,    0,    0,    0,    -z+x, 0,    0,    c2]
  - [0,    0,    0,    0,    0,    0,    0,    0,    +x+z, +z+y, r2]
  - [0,    0,    0,    0,    0,    0,    0,    0,    0,    +y+z, c2]
  - [r1,   p1,   r2,   f3,   r3,   r3,   r3,   r3,   r3,   r3]
