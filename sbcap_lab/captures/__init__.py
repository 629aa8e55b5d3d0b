"""The warning traffic in a capture, and its stories."""
