"""Fair objectives, and every objective under the optimal scheduler."""
