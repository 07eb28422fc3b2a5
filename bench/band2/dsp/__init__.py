"""Signal processing that knows no broadcast system."""
