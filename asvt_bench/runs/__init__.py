"""From keys to a finished folder: composing a config, sweeping it, running it and opening it."""
