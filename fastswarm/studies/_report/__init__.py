"""Reports of a sweep: its page, its text, and its files for other programs."""
