"""The broadcast systems: parameters, modulator and receiver side by side."""
