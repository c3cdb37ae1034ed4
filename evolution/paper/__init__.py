"""The closures and solutions of hep-ph/0006273, whose equation numbers are cited here."""
