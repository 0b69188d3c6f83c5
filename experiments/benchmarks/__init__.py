"""The measurements behind the manual's figures: `qipm benchmark`."""

from collections.abc import Callable, Iterator

from qipm.experiments.benchmarks import accuracy, pictures, reading, resources, speed
from qipm.experiments.benchmarks.measuring import Figure

SUITES: dict[str, Callable[[], Iterator[Figure]]] = {
    "dense": speed.dense,
    "scaling": resources.scaling,
    "reading": reading.reading,
    "generators": resources.generators,
    "studies": resources.studies,
    "quantum": accuracy.quantum,
    "precision": accuracy.precision,
    "partition": accuracy.partition,
    "pictures": pictures.pictures,
}
