from typing import Literal

import pytest
from pydantic import BaseModel, Field, field_validator

from band2.errors import InputError
from band2.options import parse_model


class Point(BaseModel, extra="forbid"):
    frequency: float
    side: Literal["upper", "lower"] = "upper"

    @field_validator("frequency")
    @classmethod
    def in_band(cls, frequency):
        if frequency > 108:
            raise InputError("that is above Band II; use 108 or less")
        return frequency


class Plan(BaseModel, extra="forbid"):
    points: list[Point] = []
    first: Point | None = None
    repeats: int | list[int] = Field(default=1, alias="repeat")


def test_text_is_converted():
    assert parse_model(Plan, {"points": [{"frequency": "98.1"}]}, "plan").points[0].frequency == 98.1


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"repaet": 1}, "unknown key 'repaet'; did you mean 'repeat'? Known: points, first, repeat"),
        (
            {"points": [{"frequency": 1}, {"frequncy": 1}]},
            "in points[2], unknown key 'frequncy'; did you mean 'frequency'? Known: frequency, side",
        ),
        ({"first": {}}, "first.frequency is missing; add it"),
        ({"first": {"frequency": 109}}, "first.frequency: that is above Band II; use 108 or less"),
        ({"first": {"frequency": 1, "side": "left"}}, "first.side cannot be 'left'; it should be 'upper' or 'lower'"),
        ({"first": 3}, "first cannot be 3; it should be a table"),
        ({"points": "a\nb"}, "points cannot be 'a\\nb'; it should be a valid list"),
        ({"repeat": None}, "repeat cannot be None; it should be a valid integer"),
    ],
)
def test_a_fault_is_one_line_that_names_its_place(data, message):
    with pytest.raises(InputError) as refusal:
        parse_model(Plan, data, "plan.toml")
    assert str(refusal.value) == f"plan.toml: {message}"
