import pytest
from pytest_projects import Project


@pytest.fixture
def project(tmp_path, monkeypatch):
    # The plug-ins of our own environment take longer to load than these tests do to run.
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    return Project(tmp_path)
