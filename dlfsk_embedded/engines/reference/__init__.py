"""The float64 reference: what the paper defines, written plainly, one file per stage."""
