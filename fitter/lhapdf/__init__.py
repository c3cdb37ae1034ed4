"""Parton distributions in the LHAPDF format (Buckley et al., arXiv:1412.7420)."""
