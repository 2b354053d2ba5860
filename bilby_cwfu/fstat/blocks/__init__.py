"""The engine for small modes, which sums the SFTs into blocks around each of its anchors."""
