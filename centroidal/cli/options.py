"""The commands' options and help texts. This imports nothing heavy, so that `--help` is quick."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path
from typing import Any

from centroidal.shipped import shipped

_ABOUT = """Plan the centre of mass, momentum, forces and footholds of a legged robot.

Exit status: 0 done, 1 no feasible plan, 2 bad input, 130 interrupted."""
_ABOUT_BATCH = """Plan many scenarios in parallel.

Run it again to resume: only what is missing or has changed is solved. The exit
status is 2 if any scenario is malformed, or else 1 if any has no plan."""


def build_parser() -> ArgumentParser:
    """A parser whose result names the `command`, and holds that function's arguments."""
    parser = ArgumentParser("centroidal", **_texts(_ABOUT, "plan trot -o trot.npz", "plot trot.npz"))
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)

    def command(name: str, about: str, *examples: str) -> ArgumentParser:
        return commands.add_parser(name, help=about.splitlines()[0], **_texts(about, *examples))

    about = "Plan one scenario, or say why it has no plan."
    plan = command("plan", about, "plan trot -o trot.npz", "plan jump --free-timing -o jump.csv")
    _scenario(plan)
    _output(plan, "save a feasible plan here: .npz, or .csv for a table")
    _solving(plan)

    about = "Write a scenario in the explicit form."
    convert = command("convert", about, "convert stairs", "convert cfg_solo12_jump.yaml -o jump.yaml")
    _scenario(convert)
    _output(convert, "the file to write (default: standard output)")

    about = "Draw a plan's motion, forces, contacts and convergence."
    plot = command("plot", about, "plot trot.npz", "plot trot.npz -o figures/trot.pdf")
    _plan_file(plot, "a .png, .svg, .pdf or .jpg file (default: PLAN.png)")

    about = "Write a plan as a CSV table, one row for each state."
    export = command("export", about, "export trot.npz", "export trot.npz -o tables/trot.csv")
    _plan_file(export, "the table to write (default: PLAN.csv)")

    examples = "batch trot walk jump -o plans", "batch scenarios/ -o plans --scheduler tcp://HOST:8786"
    _batch(command("batch", _ABOUT_BATCH, *examples))
    return parser


def _texts(about: str, *examples: str) -> dict[str, Any]:
    return {
        "description": about,
        "epilog": "\n".join(["examples:", *(f"  centroidal {example}" for example in examples)]),
        "formatter_class": RawDescriptionHelpFormatter,
        # An abbreviation would stop working once a later release adds a similar option.
        "allow_abbrev": False,
    }


def _scenario(parser: ArgumentParser, others: str = "", **settings: Any) -> None:
    text = f"a scenario file, a kino_dynamic_opt motion file, {others}or one of: {', '.join(shipped())}"
    parser.add_argument("source", metavar="SCENARIO", help=text, **settings)
    parser.add_argument("--encoding", metavar="NAME", help="the code page of a file that is not Unicode")


def _plan_file(parser: ArgumentParser, output: str) -> None:
    parser.add_argument("source", metavar="PLAN", type=Path, help="a plan file, from 'centroidal plan'")
    _output(parser, output)


def _output(parser: ArgumentParser, text: str, metavar: str = "FILE", required: bool = False) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar=metavar, required=required, help=text)


def _solving(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("solving").add_argument
    add("--method", default="auto", metavar="M", help="auto (the default), admm, or the paper's bcd")
    add("--solver", metavar="NAME", help="such as PIQP, OSQP or CLARABEL; 'paper' is the paper's OSQP")
    add("--start", type=Path, metavar="PLAN", help="start from this plan of a similar scenario")
    add("--time-limit", type=float, metavar="SECONDS", help="stop a solve after this long")
    add("--free-timing", action="store_true", help="first optimise how long each phase of contact lasts")
    add("--free-duration", action="store_true", help="as --free-timing, and the total time may change too")


def _batch(parser: ArgumentParser) -> None:
    _scenario(parser, "a folder of such files, ", nargs="+")
    _output(parser, "the folder for the plans and summary.csv", "FOLDER", required=True)
    add = parser.add_mutually_exclusive_group().add_argument
    add("-j", "--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", dest="workers", metavar="ADDRESS", help="solve on this Dask cluster")
    _solving(parser)
