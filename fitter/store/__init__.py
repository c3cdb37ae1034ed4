"""What is kept on disk: the run folder, its files, their digests, and old formats."""
