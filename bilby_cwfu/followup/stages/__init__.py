"""The stages of one candidate: its first, the loop, and the hand-over between them."""
