"""MATLAB files: the variables of each version, then which of them are the samples, the rate and the centre."""
