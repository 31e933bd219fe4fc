"""What a learning agent sees and does, apart from any library of environments."""
