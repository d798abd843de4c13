"""What limits one point: each imperfection made perfect, and made as bad as it may be."""
