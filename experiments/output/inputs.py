"""A folder's own copy of its study, of the files that it reads, and of the user's code."""

import io
import json
import os
import pickle
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

import cloudpickle

from qipm.errors import FormatError
from qipm.experiments.fingerprints import digest, hash_of
from qipm.experiments.spec.study import Run, Study
from qipm.formats import native
from qipm.formats.files import read_bytes, replacing, write_file
from qipm.formats.known import beside
from qipm.instance import Instance

INPUTS = "study-inputs"
TEXT, OBJECTS = "study.toml", "study.pickle"


def _place(name: str) -> str:
    """A file beside the study keeps its path."""
    path = PurePath(name)
    if not path.anchor and ".." not in path.parts:
        return path.as_posix()
    return f"elsewhere/{digest(str(path.parent))[:8]}/{path.name}"


class _Pickler(cloudpickle.Pickler):
    """An instance goes in our own format, which later releases read too."""

    def persistent_id(self, value: Any) -> bytes | None:
        return native.write(value) if isinstance(value, Instance) else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, contents: bytes) -> Instance:
        return native.from_bytes(contents, Path(OBJECTS))


def _itself(study: Study) -> dict[str, bytes]:
    """The file that holds the study, by name; none if study.json holds it well enough."""
    if study.text:
        return {TEXT: study.text.encode()}
    try:
        json.dumps(study.spec)
    except TypeError:
        _Pickler(stream := io.BytesIO()).dump(study.spec)
        return {OBJECTS: stream.getvalue()}
    return {}


def _inside(home: Path, name: str) -> Path:
    """A folder may come from anyone, and its names must not lead out of it."""
    if _place(name) != name:
        raise FormatError(f"{home.parent / 'study.json'} names {name!r}, which is not in {INPUTS}")
    return home / name


def keep(study: Study, runs: Sequence[Run], folder: Path, before: Any) -> dict[str, Any]:
    """Copy what is new or has changed, and return the description of the copies."""
    home, matched = folder / INPUTS, study.input_files()
    names = [name for found in matched.values() for name in found if study.path_of(name).is_file()]
    copies = {name: study.copies.get(name) or _place(name) for name in names}
    originals = {place: study.path_of(name) for name, place in copies.items()}
    answers = {beside(Path(place)).as_posix(): beside(path) for place, path in originals.items()}
    originals |= {place: path for place, path in answers.items() if path.is_file()}
    for each in {id(each): each for run in runs for each in run.prints[1:]}.values():
        originals |= {place: Path(path) for path, place in each.modules.items()}
    hashes = {}
    for place, original in originals.items():
        hashes[place] = hash_of(original)
        if not (copy := home / place).is_file() or hash_of(copy) != hashes[place]:
            copy.parent.mkdir(parents=True, exist_ok=True)
            with replacing(copy) as temporary:
                shutil.copy(original, temporary)
    for place, contents in _itself(study).items():
        home.mkdir(exist_ok=True)
        write_file(home / place, contents)
        hashes[place] = hash_of(home / place)
    for place, known in (before or {}).get("hashes", {}).items():
        stale = _inside(home, place)
        if place not in hashes and stale.is_file() and hash_of(stale) == known:
            stale.unlink()
    return {"matched": matched, "copies": copies, "hashes": hashes}


@contextmanager
def _imported_from(home: Path, places: Sequence[str]) -> Iterator[None]:
    """The copies go before any module of the same name, even one that is loaded already."""
    tops = {
        PurePath(place).parts[0].removesuffix(".py") for place in places if place.endswith(".py")
    }

    def taken_out() -> dict[str, Any]:
        names = [name for name in sys.modules if name.partition(".")[0] in tops]
        return {name: sys.modules.pop(name) for name in names}

    hidden = taken_out()
    sys.path.insert(0, str(home))
    try:
        yield
    finally:
        sys.path.remove(str(home))
        taken_out()
        sys.modules.update(hidden)


def _without_copies(folder: Path, description: Mapping[str, Any]) -> Study:
    """An older folder has none, so its files are looked for where its study was."""
    source = Path(description.get("source") or "")
    beside = source.resolve().parent if source.is_file() else Path.cwd()
    return Study(description["study"], str(folder), description.get("text", ""), beside)


def _unpickled(path: Path) -> Any:
    try:
        return _Unpickler(io.BytesIO(read_bytes(path))).load()
    except Exception as error:  # the user's own objects can raise anything
        raise FormatError(f"cannot load {path}, a study made in Python: {error}") from error


@contextmanager
def reopened(folder: Path, description: Mapping[str, Any]) -> Iterator[Study]:
    """The study of a folder, which runs on the folder's copies for as long as this lasts."""
    if (kept := description.get("inputs")) is None:
        yield _without_copies(folder, description)
        return
    home = folder.resolve() / INPUTS
    if lost := [place for place in kept["hashes"] if not _inside(home, place).is_file()]:
        raise FormatError(f"{folder} cannot be run again: {INPUTS}/{lost[0]} is missing")
    with _imported_from(home, list(kept["hashes"])):
        if TEXT in kept["hashes"]:
            study = Study.open(home / TEXT).with_files(description.get("added", ()))
            named = {} if "name" not in description else {"name": description["name"]}
            study = replace(study, spec={**study.spec, **named})
        else:
            spec = _unpickled(home / OBJECTS) if OBJECTS in kept["hashes"] else description["study"]
            study = Study(spec, "", "", home, tuple(description.get("added", ())))
        yield replace(
            study, source=os.fspath(folder), matched=kept["matched"], copies=kept["copies"]
        )
