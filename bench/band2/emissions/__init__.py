"""Masks, the spectrum estimate, the floor and the grading rules."""
