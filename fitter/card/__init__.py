"""The run card: its settings, presets, and TOML files."""
