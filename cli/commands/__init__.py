"""What each command does. A function of its name takes its flags, and returns the exit status."""
