"""Poses and rotations.

`X_AB` is the pose of frame B in frame A, so `X_AB @ X_BC` is `X_AC`. W is the world.
Quaternions are (x, y, z, w). A rotation vector is an axis times an angle in radians.
"""
