"""After the stages of a candidate above threshold: higher peaks nearby, and the wider models."""
