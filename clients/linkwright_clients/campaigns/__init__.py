"""Campaigns and recordings, on the side of the client."""
