import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite(
    "tests.support",
    "tests.transport.contract",
    "tests.chain.rig",
    "tests.codec.drawing",
    "tests.conform.rig",
    "tests.handset.rig",
    "tests.lab.commands",
    "tests.service.rig",
    "tests.campaign.campaign",
)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def postgres_server():
    from tests.postgres import running_postgres

    with running_postgres() as server:
        yield server


@pytest.fixture
def postgres(postgres_server):
    yield postgres_server
    postgres_server.drop_databases()


@pytest.fixture(params=["sqlite", "postgresql"])
def db(request, tmp_path):
    """The URL of an empty store, of each kind."""
    return str(tmp_path / "cbc.db") if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()
