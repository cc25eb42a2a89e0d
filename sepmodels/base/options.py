"""The base of every group of settings, and the registries that choose among such groups by `name`."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Annotated, Any, ClassVar, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

from sepmodels.base.plugins import OrPlugin, names_of


class Options(BaseModel):
    """Unknown keys are errors, so a typo never passes for a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class RenamedOptions(Options):
    """A group that also takes some keys under the names that they had in a release."""

    earlier_names: ClassVar[Mapping[str, str]]
    """From each earlier name to today's."""

    @model_validator(mode="before")
    @classmethod
    def _with_today_s_names(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        for earlier, today in cls.earlier_names.items():
            if earlier in given and today in given:
                raise ValueError(f"{earlier} is the earlier name of {today}; set only one of the two")
        return {cls.earlier_names.get(key, key): value for key, value in given.items()}


def other_names(key: str) -> set[str]:
    """What a key is also called, in any group of settings."""
    pairs = [{*pair} for group in RenamedOptions.__subclasses__() for pair in group.earlier_names.items()]
    return {name for pair in pairs if key in pair for name in pair} - {key}


def one_of(base: type[Options], namespace: Mapping[str, object]) -> Any:
    """The type that chooses, by `name`, among the subclasses of `base` that a module has imported, or a plugin has."""
    groups = [each for each in namespace.values() if isinstance(each, type) and base in each.__mro__[1:]]
    return Annotated[reduce(or_, groups), Field(discriminator="name"), OrPlugin(base)]


def names_in(choice: Any) -> tuple[str, ...]:
    """Every `name` that a group of options accepts, or any member of an annotated union of groups."""
    groups = get_args(get_args(choice)[0]) if get_args(choice) else [choice]
    return tuple(name for group in groups for name in names_of(group))
