"""The keys of a scheme whose sensors each send a vector: its length, its blocks, and where it comes from."""

import math
from typing import Annotated, Self

from pydantic import Field, JsonValue, model_validator

from cophase_core import limits
from cophase_core.config.examples import ExamplesKeys
from cophase_core.config.needs import DefaultFrom, Needs
from cophase_core.config.scheme import Scheme
from cophase_core.errors import BadKey
from cophase_core.model import ADDED, Model

FIXED_KEYS = ("kind", "length", "application", "dataset", "model", "supplied")
"""Of a run on a user's vectors. `set` cannot change them, as the vectors and the model would lose their meaning."""
_LONGEST_DEFAULT_BLOCK = 2**16
"""In values."""
_APPLICATION = Needs.given("application")
_EXAMPLES = Needs("unless the application learns from examples", lambda scheme, _: scheme.uses_examples)
_SPLITS = Needs("where one block holds the whole vector", lambda scheme, _: scheme.splits_otherwise)
_OF_THE_MODEL = DefaultFrom(lambda scheme, _: scheme.model and scheme.model.length)


class ModelShape(Model):
    """What cophase found out about an application when it loaded the scenario."""

    length: int = Field(ge=1, le=limits.MODEL_VALUES, description="The number of values in the model.")
    scores: tuple[str, ...] = Field((), max_length=limits.SCORES, description="The names of its scores.")
    classes: int = Field(0, ge=0, description="The number of classes among its examples, if it uses any.")
    batch_values: int = Field(0, ge=0, description="The most features and labels that a sensor gets in a round.")


class Vectors(Scheme):
    """A scheme in which each sensor sends `length` values of its own."""

    length: Annotated[int, ADDED, _OF_THE_MODEL] = Field(
        1,
        ge=1,
        le=limits.VECTOR_VALUES,
        description="The number of values in each sensor's vector. With an `application`, the default is the length "
        "of its model.",
    )
    data_symbols: Annotated[int | None, ADDED, _SPLITS] = Field(
        None,
        ge=1,
        le=limits.SAMPLES_PER_SENSOR // 2,
        description="The most symbols of a vector in one block. A longer vector takes several blocks, each with its "
        "own pilots. Default: the whole vector, in blocks of at most 65,536 values.",
    )
    application: Annotated[str | None, ADDED] = Field(
        None,
        max_length=100,
        description="The name of an application that makes the vectors and keeps a model: `softmax`, or a plug-in.",
    )
    parameters: Annotated[dict[str, JsonValue], ADDED, _APPLICATION] = Field(
        default_factory=dict, description="Keyword arguments for the application, such as `{step: 0.5}` for `softmax`."
    )
    dataset: Annotated[ExamplesKeys | None, ADDED, _APPLICATION, _EXAMPLES] = Field(
        None, description="The labelled rows that the application learns from. Default: made-up ones."
    )
    model: Annotated[ModelShape | None, ADDED, _APPLICATION] = Field(
        None, description="Leave this out. cophase fills it in from the `application`, for the roles that run it."
    )
    supplied: Annotated[bool, ADDED] = Field(
        False, description="Leave this out. `cophase.Aggregator` sets it, as its caller supplies the vectors."
    )

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.supplied and self.application:
            raise BadKey("application", "an Aggregator takes its vectors from your own loop; leave this key out")
        return self

    @property
    def has_users_vectors(self) -> bool:
        """Whether a user's code makes the vectors, in an application or for an `Aggregator`."""
        return self.supplied or self.application is not None

    @property
    def uses_examples(self) -> bool:
        return bool(self.application and self.model and self.model.classes)

    @property
    def symbols_a_value(self) -> int:
        return 1

    @property
    def block_values(self) -> int:
        """How many values of a vector a block carries."""
        if self.data_symbols is None:
            return self._default_block_values
        return min(max(self.data_symbols // self.symbols_a_value, 1), self.length)

    @property
    def _default_block_values(self) -> int:
        return math.ceil(self.length / math.ceil(self.length / _LONGEST_DEFAULT_BLOCK))

    @property
    def splits_otherwise(self) -> bool:
        """Whether `data_symbols` gives other blocks than its default."""
        return self.block_values != self._default_block_values

    def blocks_for(self, values: int) -> int:
        """The blocks that carry so many values. The last may be partly silent."""
        return math.ceil(values / self.block_values)

    @property
    def scores(self) -> tuple[str, ...]:
        """The names of the application's scores."""
        if self.application and self.model:
            return self.model.scores
        return ()

    @property
    def model_values(self) -> int:
        """For the frame. Until the scenario is loaded, it says only that there is a model."""
        if self.application is None:
            return 0
        if self.model is None:
            return 1
        return self.model.length

    def with_default_slots(self, sensors: int) -> Self:
        """These settings with the shares of the examples fixed too."""
        scheme = super().with_default_slots(sensors)
        if self.dataset is None or self.dataset.shares:
            return scheme
        return scheme.model_copy(update={"dataset": self.dataset.model_copy(update={"shares": sensors})})


def with_users_vectors(scheme: Scheme) -> Vectors | None:
    """The scheme, if a user's code makes its vectors."""
    if isinstance(scheme, Vectors) and scheme.has_users_vectors:
        return scheme
    return None


def with_application(scheme: Scheme) -> Vectors | None:
    """The scheme, if it runs an application."""
    if isinstance(scheme, Vectors) and scheme.application is not None:
        return scheme
    return None


def scores_of(scheme: Scheme) -> tuple[str, ...]:
    """The names of the scores of the scheme's application, if it has one."""
    if isinstance(scheme, Vectors):
        return scheme.scores
    return ()
