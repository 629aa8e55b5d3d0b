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
)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
