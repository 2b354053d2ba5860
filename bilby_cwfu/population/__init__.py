"""What many follow-ups say together: false alarms, sources, and the recovery of injections."""
