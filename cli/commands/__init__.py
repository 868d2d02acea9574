"""What each command does. Each is a function of its name, and returns the exit status."""
