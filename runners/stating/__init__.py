"""From flags, keywords or a config to checked settings, and the problem that they state."""
