"""Association methods. They know nothing of files or printing."""
