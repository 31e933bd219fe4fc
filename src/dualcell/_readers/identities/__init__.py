"""Which user and which cell each id stands for, also where a PCI is used more than once."""
