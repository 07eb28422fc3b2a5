"""Scramblers, checksums and codes that know no broadcast system."""
