"""Bursty traffic: files that arrive at random, and the policies that choose their cells."""
