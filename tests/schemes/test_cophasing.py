import pytest

from support.reference import assert_agrees, cases


@pytest.mark.parametrize("case", cases("simulate", "cophasing"))
def test_error_rates_match_the_reference(case):
    assert_agrees(case, case["blocks"] // 2)
