"""Many studies, and whether their findings agree."""
