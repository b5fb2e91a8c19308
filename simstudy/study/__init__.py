"""From scenarios, presets and Hydra's overrides to requests for the engine."""
