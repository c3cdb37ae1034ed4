"""What QCD predicts: parton families, tables in alpha_s and nuisance blocks."""
