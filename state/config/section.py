"""The base class and the field types of config sections and plugin parameters."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator

from oligarch.state.errors import InputError
from oligarch.state.units import Quantity


class Section(BaseModel):
    """A table of a config. Unknown keys and non-finite numbers are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True, allow_inf_nan=False)


def setting(default: object, description: str, **limits: Any) -> Any:
    """Declare a key: its default as a user would write it, its meaning, and pydantic limits such as `gt`."""
    return Field(default=default, description=description, **limits)


def positive(dimension: str) -> PlainValidator:
    """A validator for a quantity of `dimension` that is above zero."""

    def parse(text: object) -> Quantity:
        quantity = Quantity.parse(text, dimension)
        if quantity.value <= 0:
            raise InputError(f"{quantity} must be above zero")
        return quantity

    return PlainValidator(parse)


_AS_TEXT = PlainSerializer(str, return_type=str)

Time = Annotated[Quantity, positive("time"), _AS_TEXT]
Length = Annotated[Quantity, positive("length"), _AS_TEXT]
Mass = Annotated[Quantity, positive("mass"), _AS_TEXT]
Temperature = Annotated[Quantity, positive("temperature"), _AS_TEXT]
Speed = Annotated[Quantity, positive("speed"), _AS_TEXT]
Density = Annotated[Quantity, positive("density"), _AS_TEXT]
SurfaceDensity = Annotated[Quantity, positive("surface density"), _AS_TEXT]
Opacity = Annotated[Quantity, positive("opacity"), _AS_TEXT]
MassRate = Annotated[Quantity, positive("mass rate"), _AS_TEXT]
