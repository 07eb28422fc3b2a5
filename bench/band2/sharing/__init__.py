"""Sharing the band: protection ratios for FM, and the aeronautical services above it."""
