"""libFuzzer on the core, with three builds that must agree."""
