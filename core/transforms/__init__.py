"""Apply any transform to signals: its frequencies, its frames and its coefficients."""
