"""HD Radio FM (NRSC-5): Layer 1, station information and the least of Layer 2."""
