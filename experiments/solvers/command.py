"""A solver that is a program: it reads a file, and writes one."""

import os
import re
import shlex
import shutil
import signal
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from qipm.errors import InputError, QipmError
from qipm.experiments.fingerprints import Fingerprint, fingerprint
from qipm.experiments.foreign import process, readers
from qipm.experiments.foreign.course import Course
from qipm.experiments.foreign.stated import SUFFIXES, Stated, format_named
from qipm.experiments.score import USUAL_TOLERANCE, Answer
from qipm.experiments.solvers.adapter import NO_LIMIT
from qipm.experiments.solvers.base import KINDS, Broke, Origin, Reply, Solver, Unsupported
from qipm.formats.known import Restating
from qipm.instance import Instance
from qipm.problem import Status
from qipm.utils import arguments
from qipm.utils.clock import Clock
from qipm.utils.plugins import function_from, is_path

KEYS = ("command", "format", "solution", "depends", "options", "tol", "time_limit", "label")
NATURAL = {"lo": "mps", "soco": "cbf", "sdo": "sdpa", "mixed": "cbf", "qo": "qps"}
HOLDS = {"mps": ("lo",), "lp": ("lo",), "qps": ("lo", "qo"), "sdpa": ("lo", "sdo")}
HOLDS |= dict.fromkeys(("cbf", "sedumi"), ("lo", "soco", "sdo", "mixed"))
KNOWN = {"csdp": "csdp", "sdpa": "sdpa", "glpsol": "glpk", "highs": "highs"}  # readers, by program
OURS = ("problem", "solution", "tol", "time_limit", "seed")
PLACEHOLDER = re.compile(r"\{(\w+)\}")
MOST_SOLUTION, MOST_KEPT = 2**28, 2**20  # bytes of a solution that are read, and of a file kept


def _is_beside(name: str) -> bool:
    return not PurePath(name).anchor and ".." not in PurePath(name).parts


def _ending(status: int) -> str:
    with suppress(ValueError):
        return f"was ended by {signal.Signals(-status).name}"
    return f"ended with exit status {status}"


class Command(Solver):
    """Its relative paths start at `folder`. It runs elsewhere, with copies of those files."""

    @property
    def settings(self) -> Mapping[str, Any]:
        return self.table

    @cached_property
    def words(self) -> list[str]:
        given = self.settings["command"]
        try:
            words = shlex.split(given, posix=os.name != "nt") if isinstance(given, str) else given
        except ValueError as error:
            raise InputError(f"cannot read the command {given!r}: {error}") from None
        if not (isinstance(words, list | tuple) and words):
            raise InputError(f"command must be a program and its arguments, not {given!r:.60}")
        return [os.fspath(word) if isinstance(word, os.PathLike) else str(word) for word in words]

    @property
    def program(self) -> Path:
        name = os.path.expanduser(self.words[0])
        found = shutil.which(self.folder / name if os.path.dirname(name) else name)
        if found is None:
            hint = f"; write ./{name} for the file here" if (self.folder / name).is_file() else ""
            exists = bool(os.path.dirname(name)) and (self.folder / name).is_file()
            cause = "is not executable" if exists else f"was not found{hint}"
            raise InputError(f"the program {self.words[0]!r} {cause}")
        return Path(found).absolute()

    @property
    def _depends(self) -> list[str]:
        given = self.settings.get("depends", [])
        return [str(each) for each in (given if isinstance(given, list | tuple) else [given])]

    @property
    def _named_files(self) -> list[str]:
        """Its arguments that are files, such as a script."""
        return [word for word in self.words[1:] if os.path.isfile(self.folder / word)]

    @property
    def _reader(self) -> Any:
        return self.settings.get("solution", KNOWN.get(PurePath(self.words[0]).stem))

    def format_for(self, kind: str) -> str:
        if "format" in self.settings:
            return format_named(self.settings["format"])
        reader = self._reader
        return readers.WRITTEN_FOR.get(
            reader.lower() if isinstance(reader, str) else "", NATURAL[kind]
        )

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(kind for kind in KINDS if kind in HOLDS[self.format_for(kind)])

    @property
    def tolerance(self) -> float:
        return arguments.number("tol", self.settings.get("tol", USUAL_TOLERANCE), 0, 1)

    def check(self, samples: Iterable[Instance | None]) -> None:
        arguments.keywords("key of a command", KEYS, self.settings)
        options = arguments.keywords(
            "option", self.settings.get("options", ()), self.settings.get("options")
        )
        used = {name for word in self.words for name in PLACEHOLDER.findall(word)}
        if missing := [name for name in ("problem", "solution", *options) if name not in used]:
            raise InputError(f"the command must have {{{missing[0]}}} among its arguments")
        if missing := [name for name in self._depends if not (self.folder / name).is_file()]:
            raise InputError(f"it depends on {missing[0]!r}, and there is no such file")
        if callable(self._reader) or is_path(self._reader):
            function_from("solution reader", self._reader)
        elif self._reader is not None:
            arguments.spelled("solution", self._reader, readers.READERS)
        reader, form = str(self._reader).lower(), self.format_for("lo")
        if (needed := readers.WRITTEN_FOR.get(reader)) and (needed == "sdpa") != (form == "sdpa"):
            raise InputError(f"a {reader} solution does not belong to a problem in {form} format")
        assert self.program and self.kinds and self.tolerance  # each raises what is wrong

    def fingerprint(self) -> Fingerprint:
        names = [*self._depends, *self._named_files]
        found = fingerprint(
            self.table, data=[self.program, *(self.folder / name for name in names)]
        )
        names += self.words[:1] if os.path.dirname(self.words[0]) else []
        own = {
            str(self.folder / name): PurePath(name).as_posix() for name in filter(_is_beside, names)
        }
        return found._replace(modules={**found.modules, **own})

    def portable(self) -> dict[str, Any]:
        """Its table, for a study in another folder."""
        files = self._named_files
        words = [str((self.folder / w).absolute()) if w in files else w for w in self.words[1:]]
        program = str(self.program) if os.path.dirname(self.words[0]) else self.words[0]
        depends = {"depends": [str((self.folder / v).absolute()) for v in self._depends]}
        return {**self.table, "command": [program, *words], **(depends if self._depends else {})}

    def warm_up(self) -> None:
        """A program starts afresh each time."""

    def prepare(self, place: Path) -> None:
        """Put into its folder what it needs there."""
        for name in [*self._depends, *filter(_is_beside, self._named_files)]:
            copy = place / (name if _is_beside(name) else PurePath(name).name)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(self.folder / name, copy)

    def _line(self, values: Mapping[str, Any]) -> list[str]:
        elsewhere = [word for word in self._named_files if not _is_beside(word)]
        return [
            str(self.program),
            *(
                str(self.folder / word)
                if word in elsewhere
                else PLACEHOLDER.sub(lambda found: str(values.get(found[1], found[0])), word)
                for word in self.words[1:]
            ),
        ]

    def run(self, instance: Instance, seed: int, clock: Clock, origin: Origin = None) -> Reply:
        if instance.problem.Q is not None and not instance.problem.cone.polyhedral:
            raise Unsupported("no text format holds a Q together with cones")
        if (kind := instance.problem.kind) not in self.kinds:
            raise Unsupported(f"its format holds no {kind} problem")
        with (
            clock.paused(),
            tempfile.TemporaryDirectory(prefix="qipm-", ignore_cleanup_errors=True) as name,
        ):
            return self._run_in(Path(name), instance, seed, clock)

    def _run_in(self, place: Path, instance: Instance, seed: int, clock: Clock) -> Reply:
        form = self.format_for(instance.problem.kind)
        problem, solution = place / f"problem{SUFFIXES[form]}", place / "solution.txt"
        self.prepare(place)
        stated, limit = Stated.written(instance, problem), clock.left
        files = {problem.name: problem.read_bytes()} if problem.stat().st_size <= MOST_KEPT else {}
        values = problem, solution, self.tolerance, min(clock.limit, NO_LIMIT), seed
        line = self._line({**self.settings.get("options", {}), **dict(zip(OURS, values))})
        with clock.running():
            ended = process.run(line, place, limit)
        size, name = solution.stat().st_size if solution.is_file() else None, self.words[0]
        files["output.txt"] = ended.log.encode()
        files |= {solution.name: solution.read_bytes()} if size and size <= MOST_KEPT else {}
        if ended.exit_status is None:
            message = f"{name} was ended after time_limit={clock.limit:g} s"
            return Reply(
                Answer(Status.TIME_LIMIT, None, message, None, clock.limit), if_unsolved=files
            )
        if size is None or ended.exit_status < 0:
            last = "".join(f": {text:.200}" for text in ended.log.strip().splitlines()[-1:])
            notes = "".join(f"; note that {each}" for each in stated.notes)
            wrote = " and wrote no solution" * (size is None)
            raise Broke(
                "crashed", f"{name} {_ending(ended.exit_status)}{wrote}{last}{notes}", files
            )
        try:
            if size > MOST_SOLUTION:
                raise InputError(f"it has {size:,} bytes")
            found = stated.solution(solution, self._reader, *ended)
            answer = stated.answer(found)
            trace = Course(stated, found["iterates"]).columns() if found.get("iterates") else {}
        except QipmError as error:
            status = "crashed" if ended.exit_status else "error"
            cause = f"{name} {_ending(ended.exit_status)}, and its solution is faulty"
            raise Broke(status, f"{cause}: {str(error).replace(str(place), '')}", files) from None
        change, cells = Restating.of(instance, form), {}
        if trace:
            trace["objective"] = [change.value(each) for each in trace["objective"]]
            cells = {"trace_seconds": 0.0, "partition_correct": trace["partition_correct"][-1]}
        answer = answer._replace(
            seconds=clock.seconds if answer.seconds is None else answer.seconds
        )
        return Reply(answer, cells, trace, if_unsolved=files, restated=(stated.instance, change))
