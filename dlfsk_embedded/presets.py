"""Named starting points: each holds only what differs from the reference configuration."""

PRESETS: dict[str, dict[str, object]] = {
    # Twice oversampled, so that a radio's filter passes every tone.
    "radio": {"samples_per_subpulse": 64, "first_delay": -8, "delays": 64, "leakage_taps": 16},
    "link": {"tones": 4, "samples_per_subpulse": 16, "payload_bytes": 64, "filler": False},
}
