"""Frama-C on the core. The contracts live here, and go into a copy of the sources."""
