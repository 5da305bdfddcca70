"""Each job wires stages together for one task of the user."""
