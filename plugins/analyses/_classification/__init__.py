"""The work, the words and the pictures of the classification analysis."""
