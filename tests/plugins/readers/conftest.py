from tests.core.io.conftest import said as said
