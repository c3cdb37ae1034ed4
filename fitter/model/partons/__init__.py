"""The kinds of partons. One is chosen from the card, and then answers for itself."""
