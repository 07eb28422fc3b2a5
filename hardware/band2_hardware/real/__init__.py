"""What every real radio needs around its driver: consent, checks, deadlines and a certain switch-off."""
