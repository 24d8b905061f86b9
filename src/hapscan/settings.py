"""The base of every validated group of settings."""

from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from hapscan.errors import InputError, suggestion


class Settings(BaseModel):
    # Defaults are validated too, so that a setting is the same value whether it is written out or not.
    model_config = ConfigDict(
        validate_default=True, frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is None:
            return {}
        if isinstance(given, dict):
            unknown = [str(key) for key in given if key not in cls.model_fields]
            if unknown:
                raise ValueError(" ".join(f"unknown key '{key}'. {cls._advice_on(key)}" for key in unknown))
        return given

    @classmethod
    def _advice_on(cls, key: str) -> str:
        """A key that is spelt right may stand one level too high."""
        for name, field in cls.model_fields.items():
            for kind in (field.annotation, *get_args(field.annotation)):
                if key in getattr(kind, "model_fields", ()):
                    return f"Indent it under {'' if kind is field.annotation else 'each of '}`{name}`."
        return suggestion(key, cls.model_fields)

    @classmethod
    def checked(cls, given: Any, source: str) -> Self:
        """Validate `given`, naming `source` and each faulty key in the error."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            lines = []
            for fault in error.errors():
                place = ".".join(str(part) for part in fault["loc"])
                message = fault["msg"].removeprefix("Value error, ")
                if fault["type"] == "missing":
                    message = "this key is required."
                elif fault["type"] in ("model_type", "dict_type"):
                    message = (
                        f"this takes settings, each as `key: value`, and not {str(fault['input'])[:60]!r}. "
                        "Check the indentation, and remove any leading dashes."
                    )
                elif fault["type"] != "value_error":
                    message += f", not {str(fault['input'])[:60]!r}."
                lines.append(": ".join(filter(None, [source, place, message])))
            raise InputError("\n".join(lines)) from None
