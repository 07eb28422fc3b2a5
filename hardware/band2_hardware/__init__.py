"""Radios behind one protocol. This package never imports band2."""
