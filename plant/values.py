"""Immutable, validated values: the base of every case, model, event and study."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, ValidationError, model_validator
from pydantic_core import core_schema

from .errors import InputError, suggest

T = TypeVar("T")


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _RaisesInputError(ModelMetaclass):
    # Nested validation does not pass through here, so it keeps the whole path to the fault.
    def __call__(cls, *args: Any, **fields: Any) -> Any:
        try:
            return super().__call__(*args, **fields)
        except ValidationError as error:
            raise InputError(describe(error, cls.__name__)) from None


class Value(BaseModel, metaclass=_RaisesInputError):
    """A frozen record that refuses unknown fields and numbers that are not finite."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_default=True,
        defer_build=True,
    )

    def with_(self, **changes: Any) -> Self:
        """A validated copy with some fields replaced."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return type(self)(**(fields | changes))

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and not data.keys() <= cls.model_fields.keys():
            key = next(key for key in data if key not in cls.model_fields)
            raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
        return data


def describe(error: ValidationError, subject: str = "") -> str:
    """One paragraph on the first few faults of a failed validation, each with its place."""
    faults = []
    for fault in error.errors()[:3]:
        steps = (f" no. {s + 1}" if isinstance(s, int) else f", {s}" for s in fault["loc"])
        place = (subject + "".join(steps)).lstrip(", ")
        if fault["type"] == "value_error":
            cause = str(fault["ctx"]["error"])
        elif fault["type"] == "missing":
            cause = "this value is required; add it"
        else:
            cause = f"{fault['msg'][0].lower()}{fault['msg'][1:]}, not {fault['input']!r:.60}"
        ending = "" if cause.endswith((".", "?")) else "."
        faults.append(f"{place}: {cause}{ending}" if place else cause + ending)
    return " ".join(faults)


class FrozenMap(Mapping[str, T]):
    """A read-only, hashable mapping. As a field of a `Value` it accepts any dict."""

    def __init__(self, items: Mapping[str, T] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: str) -> T:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        (item,) = get_args(source) or (Any,)
        plain = core_schema.dict_schema(core_schema.str_schema(), handler.generate_schema(item))
        return core_schema.no_info_after_validator_function(
            cls,
            plain,
            serialization=core_schema.plain_serializer_function_ser_schema(
                dict, return_schema=plain
            ),
        )
