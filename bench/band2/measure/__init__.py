"""From files to results: opens the inputs, finds the signal, and applies the rules."""
