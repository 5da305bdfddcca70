"""The fxpmath model: docs/fixed-point.md and docs/packets.md as code, one file per stage."""
