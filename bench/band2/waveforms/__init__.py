"""Test signals at any rate and length, their level, and their way into a file."""
