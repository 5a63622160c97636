"""Circuit synthesis: from a specification to part values that can be bought."""
