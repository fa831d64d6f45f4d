"""Distances between solids, by coal: hulls around meshes, the pairs that count, and each query."""
