"""The key under which a run is stored. Whatever could change its result changes the key."""

import hashlib
import inspect
import json
import sys
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle

from qipm.experiments.peers import PEERS
from qipm.plugins import imported, is_path
from qipm.version import __version__


def digest(*parts: Any) -> str:
    text = json.dumps([__version__, *parts], sort_keys=True, default=_code)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _file(path: str | Path) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _code(value: Any) -> Any:
    """An object's state, with the source file of the module that defines it."""
    if hasattr(value, "tolist"):
        return value.tolist()
    owner = value if inspect.isfunction(value) or inspect.isclass(value) else type(value)
    path = getattr(sys.modules.get(owner.__module__), "__file__", None)
    source = _file(path) if path and owner.__module__ != "__main__" else ""
    return [hashlib.sha256(cloudpickle.dumps(value)).hexdigest(), source]


def fingerprint(setting: Mapping[str, Any], folder: Path) -> str:
    """Of an instance or a solver: its arguments, and the contents of what they name."""
    contents = {key: value for key, value in setting.items() if key != "label"}
    if "file" in setting:
        contents["file"] = [setting["file"], _file(folder / setting["file"])]
    if "peer" in setting:
        contents["version"] = metadata.version(PEERS[setting["peer"]].package)
    for key in ("backend", "method"):
        if is_path(setting.get(key)):
            contents[key] = [setting[key], imported(key, setting[key])]
    return digest(contents)
