"""What NetBox requires, and nothing that would make it call out. All else is its default."""

import os

ROOT = os.environ["NETBOX_ROOT"]

ALLOWED_HOSTS = ["127.0.0.1", "localhost"]
SECRET_KEY = "test-only-" * 5
API_TOKEN_PEPPERS = {1: "test-only-" * 5}
DATABASES = {"default": {"NAME": "postgres", "USER": "netbox", "HOST": ROOT, "CONN_MAX_AGE": 300}}
REDIS = {
    "tasks": {"URL": f"unix://{ROOT}/redis.sock?db=0"},
    "caching": {"URL": f"unix://{ROOT}/redis.sock?db=1"},
}

ISOLATED_DEPLOYMENT = True
CENSUS_REPORTING_ENABLED = False
COPILOT_ENABLED = False
RELEASE_CHECK_URL = None
