"""Known pulsars, from TEMPO files and catalogues."""
