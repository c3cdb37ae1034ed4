"""What every step needs: the one exception, limits on input, text files and workers."""
