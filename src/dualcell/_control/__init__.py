"""The live controller: reports come in, and each user's cells and profile go out."""
