"""DRM robustness mode E (DRM+), after ETSI ES 201 980."""
