"""Synchrostate: dynamic EEG connectivity, its states, and whether groups differ.

__init__.pyi lists everything public. Names load on first use, so that the command starts fast.
"""

import lazy_loader

from core import machine

machine.find_room_for_kernels()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
