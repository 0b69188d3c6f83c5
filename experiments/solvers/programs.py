"""The peers that are programs."""

import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar

from qipm.errors import InputError
from qipm.experiments.score import USUAL_TOLERANCE
from qipm.experiments.solvers.command import Command
from qipm.instance import Instance
from qipm.utils import arguments

KEYS = ("peer", "options", "tol", "time_limit", "label", "optional")
CSDP_TOLERANCES = ("axtol", "atytol", "objtol")
GLPK_TOLERANCE = 1e-7  # which glpsol has no flag for


class Program(Command):
    executable: ClassVar[str]
    package: ClassVar[str]  # Debian's

    @property
    def _options(self) -> dict[str, Any]:
        if not isinstance(options := self.table.get("options", {}), Mapping):
            raise InputError("options must be a table of the peer's own settings")
        return dict(options)

    def available(self) -> bool:
        optional = arguments.flag("optional", self.table.get("optional", False))
        return not optional or shutil.which(self.executable) is not None

    def check(self, samples: Iterable[Instance | None]) -> None:
        arguments.keywords("key of this peer", KEYS, self.table)
        if shutil.which(self.executable) is None:
            raise InputError(
                f"the program {self.executable} was not found; Debian has it in {self.package}"
            )
        super().check(samples)

    def portable(self) -> dict[str, Any]:
        return dict(self.table)


class CSDP(Program):
    """Its options go into param.csdp."""

    executable, package = "csdp", "coinor-csdp"

    @property
    def _parameters(self) -> dict[str, Any]:
        tolerances = (
            dict.fromkeys(CSDP_TOLERANCES, self.table["tol"]) if "tol" in self.table else {}
        )
        return tolerances | self._options

    @property
    def settings(self) -> Mapping[str, Any]:
        given = [v for name, v in self._parameters.items() if name in CSDP_TOLERANCES]
        loosest = max(given + [USUAL_TOLERANCE] * (len(given) < len(CSDP_TOLERANCES)))
        return {"command": ["csdp", "{problem}", "{solution}"], "tol": loosest}

    def prepare(self, place: Path) -> None:
        if lines := [f"{name}={value}\n" for name, value in self._parameters.items()]:
            (place / "param.csdp").write_text("".join(lines))


class GLPK(Program):
    """Its simplex method. Each option is a flag of glpsol, such as interior = true.

    It gets the LP format, as it reads no MPS file that says to maximise.
    """

    executable, package = "glpsol", "glpk-utils"

    @property
    def settings(self) -> Mapping[str, Any]:
        flags = (
            word
            for name, value in self._options.items()
            for word in ([f"--{name}"] * value if isinstance(value, bool) else [f"--{name}", value])
        )
        words = ["glpsol", "--lp", "{problem}", "-w", "{solution}", *flags]
        return {
            "command": words,
            "format": "lp",
            "tol": max(GLPK_TOLERANCE, self.table.get("tol", 0)),
        }


PROGRAMS: dict[str, type[Program]] = {"csdp": CSDP, "glpk": GLPK}
