"""The checks that every built-in plugin passes, for the tests of your own.

Each takes a plugin's record or registered name, and its parameters as keywords. It runs the
plugin on small simulated data, and raises an AssertionError or a SynchrostateError that names the
plugin and the duty that it does not meet.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
