import pytest


@pytest.fixture(scope="session", autouse=True)
def private_cache():
    """The tests of the book use the cache and the profile of its build, so that they need not solve it again."""
