"""What workers do. Each module is the code of one stage, and so part of its cache keys.

Heavy libraries are imported inside the functions, so that a cached run never loads them.
"""
