"""How many examples a property gets: a seeded few, or EXAMPLES random ones for the long run."""

import os

from hypothesis import HealthCheck, settings


def examples(few: int) -> settings:
    many = os.environ.get("EXAMPLES")
    return settings(
        max_examples=int(many or few),
        derandomize=not many,
        database=None,
        deadline=None,
        print_blob=True,
        report_multiple_bugs=False,
        suppress_health_check=[HealthCheck.too_slow],
    )
