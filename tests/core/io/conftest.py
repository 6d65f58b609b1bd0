import warnings

import pytest

from core.errors import SynchrostateWarning


@pytest.fixture(autouse=True)
def said():
    """Return a function that gives all notes and warnings so far. No library's may leak."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield lambda: "\n".join(str(each.message) for each in caught)
    leaks = [each for each in caught if issubclass(each.category, RuntimeWarning | UserWarning)]
    assert not [str(each.message) for each in leaks if not _is_ours(each)]


def _is_ours(caught):
    return issubclass(caught.category, SynchrostateWarning)
