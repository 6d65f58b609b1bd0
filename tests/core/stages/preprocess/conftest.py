from tests.core.io.conftest import said  # noqa: F401
