"""The command line. It only wires things together, and loads each part when a command needs it."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer

from qipm.cli import foreign, instances, solving, studies
from qipm.errors import QipmError, QipmWarning
from qipm.version import __version__

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    studies.demo,
    instances.generate,
    instances.verify,
    instances.certify,
    solving.solve,
    solving.explore,
    instances.convert,
    studies.run,
    studies.report,
    studies.stress,
    studies.benchmark,
    foreign.score,
    foreign.suite,
):
    app.command()(command)


@app.callback(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """A testbed for interior-point methods, on problems whose answers are known.

    Exit status: 0 for a conclusive answer, 1 for an inconclusive one, 2 for bad input.

    Example: qipm demo
    """
    if version or context.invoked_subcommand is None:
        print(f"qipm {__version__}" if version else context.get_help())
        raise typer.Exit


def _say(kind: str, message: Any) -> None:
    """One line, whatever a file or an argument put into the message."""
    text = "".join(c if c.isprintable() else " " for c in str(message))
    print(f"qipm: {kind}: {text}", file=sys.stderr)


def _words(argv: Sequence[str]) -> list[str]:
    """`--refine` is a flag, so `--refine restart`, which mirrors Python, is read as `--restart`."""
    words = [*argv]
    for k, word in reversed(list(enumerate(words))):
        if word == "--refine=restart" or words[k : k + 2] == ["--refine", "restart"]:
            words[k : k + 1 + (word == "--refine")] = ["--restart"]
    return words


def main(argv: Sequence[str] | None = None) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", QipmWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            words = _words(sys.argv[1:] if argv is None else argv)
            code = app(args=words, prog_name="qipm", standalone_mode=False)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 1
    except (QipmError, OSError, MemoryError) as error:
        _say("error", str(error) or "out of memory")
        code = 2
    except (KeyboardInterrupt, typer.Abort):
        code = 130
    except Exception as error:
        if not hasattr(error, "format_message"):  # the parser's own errors have it
            raise
        _say("error", error.format_message())
        code = 2
    sys.exit(code or 0)
