"""Using radios: the transmit and capture paths, their safety rules, and the sweeps that a plan makes of them."""
