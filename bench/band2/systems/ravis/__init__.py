"""A RAVIS-shaped test signal: what is public of GOST R 54309-2011, and stand-ins for the rest."""
