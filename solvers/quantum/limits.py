"""What is too large to simulate, and what to try instead."""

from typing import Any, NamedTuple

from qipm.errors import BackendLimit
from qipm.solvers.quantum.algorithm import Algorithm
from qipm.utils import arguments

ENGINES = {"aer": (24, 50_001), "emulator": (64, 10**12)}  # qubits and degree
MAX_SHOTS = 10**18
MAX_CLOCK = 62  # the ticks must fit in 64 bits
MAX_SIZE = 4096  # of a matrix, which is decomposed densely
MAX_STORED = 30_000_000  # complex numbers in a circuit's gates, which Aer copies several times
MAX_GATES = 2_000_000  # estimated, after transpiling
BETTER = "a better conditioned system (system='oss', or preconditioner='basis' for LO)"


class Limits(NamedTuple):
    qubits: int
    degree: int
    shots: int
    simulated: bool  # by Aer
    density: bool = False  # as a density matrix, which takes twice the qubits
    compiled: bool = False

    @classmethod
    def checked(cls, engine: str, qubits: Any, degree: Any, shots: Any) -> "Limits":
        usual = ENGINES[engine]
        return cls(
            arguments.integer("max_qubits", usual[0] if qubits is None else qubits, 1),
            arguments.integer("max_degree", usual[1] if degree is None else degree, 1),
            min(MAX_SHOTS, arguments.integer("max_shots", shots, 1)),
            engine == "aer",
        )

    def require(self, name: str, algorithm: Algorithm, shots: int, size: int, kappa: float) -> None:
        degree, width = algorithm.parameters.get("degree", 0), 2 ** (algorithm.system + 1)
        qubits = algorithm.qubits + (shots > 0)
        needs: list[tuple[str, float, int, str]] = [
            ("qubits", qubits, self.qubits // 2 if self.density else self.qubits, "max_qubits"),
            ("as the degree", degree, self.degree, "max_degree"),
            ("shots", shots, self.shots, "max_shots"),
        ]
        if self.simulated and algorithm.layers:
            stored = max(width * degree, width**2, algorithm.queries)
            needs.append(("numbers in memory", stored, MAX_STORED, ""))
        if self.compiled:
            wide = 2 * width if shots else width  # the circuit for the signs has one more qubit
            gates = wide**2 * algorithm.layers
            needs.append(("gates to transpile", gates, MAX_GATES, ""))
        for what, needed, limit, option in needs:
            if needed > limit:
                cures = (
                    [BETTER]
                    if algorithm.layers or not self.simulated or what == "shots"
                    else ["a smaller circuit"]
                )
                if self.simulated and what != "shots" and algorithm.layers:
                    cures.append("engine='emulator'")
                cures.append(f"a higher {option}" if option else "a smaller problem")
                raise BackendLimit(
                    f"{name} needs {needed:.6g} {what} for a system of size {size} with "
                    f"condition number {kappa:.3g}, and the limit is {limit:.6g}; "
                    f"try {', or '.join(cures)}"
                )
