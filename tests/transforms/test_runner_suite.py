"""The cases of tests/runners, on the embedded runners."""

import pytest

from tests.runners.test_bounded import *  # noqa: F403
from tests.runners.test_facility_location import *  # noqa: F403
from tests.runners.test_paper import *  # noqa: F403
from tests.runners.test_streams import *  # noqa: F403


@pytest.fixture
def either_mode(runner):
    return runner
