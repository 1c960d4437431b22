"""What is typed into a box is read as a file's cell is, or refused."""

import pytest

from pedoop.site.forms.typed_numbers import number, numbers


@pytest.mark.parametrize(
    ("typed", "hours"),
    [
        ("0,5", 0.5),
        ("1.234", 1.234),
        ("1 000", 1000),
        ("18h", 18),
        ("90 min", 1.5),
        ("21 days", 504),
        ("−2", -2),
    ],
)
def test_a_time(typed, hours):
    assert number(typed, "h", "time") == hours


@pytest.mark.parametrize(
    ("typed", "why"),
    [
        ("1,234", "Type 1234 or 1.234"),
        ("30%", "not a number"),
        ("nan", "not a number"),
        ("1e308 days", "too large"),
        ("3 mg", "unit of time"),
    ],
)
def test_a_time_that_is_not_clear(typed, why):
    with pytest.raises(ValueError, match=why):
        number(typed, "h", "time")


def test_a_unit_that_cannot_be_converted_is_not_dropped():
    assert number("200 L", "L") == 200
    with pytest.raises(ValueError, match="number alone, in L"):
        number("200 mL", "L")


@pytest.mark.parametrize("typed", ["2.5, 5, 100", "2.5,5,100", "2.5 5  100", "2,5; 5; 100", "2.5 , 5, 100,"])
def test_a_list(typed):
    assert numbers(typed) == [2.5, 5, 100]


@pytest.mark.parametrize(
    "typed", ["15,30", "100,200,400", "25, 50,100", "1 000, 2 000", "25; 50 100", "1,250; 5"]
)
def test_a_list_that_could_be_read_in_two_ways(typed):
    with pytest.raises(ValueError, match=r"one number or several|part of a number|ambiguous"):
        numbers(typed)
