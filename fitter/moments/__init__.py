"""The integration layer, and the windows in x and Q2 that it integrates over."""
