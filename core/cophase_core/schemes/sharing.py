"""The key `sharing`, for the schemes whose sensors all send one message."""

from typing import Annotated, Literal

from pydantic import Field

from cophase_core.config.needs import Needs
from cophase_core.config.scheme import Scheme
from cophase_core.model import ADDED

_SEVERAL = Needs("where one sensor sends alone", lambda scheme, _: not scheme.best_sends_alone)


class CommonMessage(Scheme):
    """A scheme whose sensors must all know the message before they send it."""

    sharing: Annotated[Literal["free", "broadcast"], ADDED, _SEVERAL] = Field(
        "free",
        description="How the sensors learn the message. `free` costs nothing. With `broadcast` they take turns to "
        "send it to the others first, which takes time and energy.",
    )

    @property
    def broadcasts_message(self) -> bool:
        return self.sharing == "broadcast" and not self.best_sends_alone

    def keys_for_the_server(self) -> set[str]:
        keys = super().keys_for_the_server()
        if self.sharing == "broadcast":  # a plug-in may have a key of this name that means something else
            keys.add("sharing")
        return keys
