"""Nothing obvious beats the oracle, on scenarios with everything mixed in. benchmarks/plan_soak.py is the long form."""

import pytest
from hypothesis import given

from mixed import examples, tasks
from plan_laws import shortfalls, tolerance

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@examples(30)
@given(tasks())
def test_the_laws_about_plans_and_bounds(task):
    broken = {law: share for law, share in shortfalls(task).items() if share > tolerance(task, law)}
    assert not broken
