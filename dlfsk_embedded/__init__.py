"""Dynamic-length FSK for joint communications and radar, in fixed point."""
