"""Simulated SunSpec devices: their models, what their controls mean, and the chain that a unit serves."""
