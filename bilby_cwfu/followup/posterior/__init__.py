"""What is derived from a signal's last posterior: its amplitudes, estimates and modes."""
