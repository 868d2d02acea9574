"""What a search is asked to do, from flags, keywords or a config file."""
