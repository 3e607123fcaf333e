from tests.cli.conftest import cli, in_an_empty_folder  # noqa: F401
