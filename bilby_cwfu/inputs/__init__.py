"""The files that users bring: settings, candidates, pulsars, segment lists and line lists."""
