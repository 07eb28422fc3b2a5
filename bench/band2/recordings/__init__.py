"""Recordings and analyser traces, one module a file format."""
