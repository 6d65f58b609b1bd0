"""Plugins of each kind, as written for commit 0caab52. Never update these files."""
