"""Analogue FM with the pilot-tone stereo multiplex and RDS."""
