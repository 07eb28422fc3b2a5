"""Identifying, receiving and judging the signal in a recording."""
