"""Published results to compare with."""

# Name, value, lower and upper error, source.
ALPHA_S_VALUES = (
    ("Truncated moments, nonsinglet (exp)", 0.124, 0.007, 0.004, "hep-ph/0205286"),
    ("Nonsinglet DIS, NLO", 0.1148, 0.0019, 0.0019, "hep-ph/0607200"),
    ("Nonsinglet DIS, NNLO", 0.1134, 0.0021, 0.0019, "hep-ph/0607200"),
    ("DIS on p and d, NNLO (exp)", 0.1143, 0.0014, 0.0014, "hep-ph/0211294"),
    ("ABMP16, NNLO (exp)", 0.1147, 0.0008, 0.0008, "arXiv:1803.07537"),
    ("NNPDF4.0, approximate N3LO", 0.1194, 0.0014, 0.0007, "arXiv:2506.13871"),
    ("World average", 0.1179, 0.0009, 0.0009, "arXiv:2203.08271"),
)
