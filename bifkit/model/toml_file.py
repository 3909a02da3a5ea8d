"""Read a model file, and say on which line a fault lies."""

from __future__ import annotations

import re
import tomllib

from bifkit.errors import InputError
from bifkit.model.entries import EntryError
from bifkit.model.model import Model


def read_toml(text: str, origin: str) -> Model:
    try:
        return Model.from_dict(tomllib.loads(text))
    except (InputError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{origin}: {error}") from None
