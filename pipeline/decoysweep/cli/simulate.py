"""The command that draws counts from a spec."""

from typing import Annotated

import typer

from decoysweep.cli.terminal import print_file


def simulate(
    spec: Annotated[str, typer.Argument(metavar="SPEC", help="A spec with a block size.")],
    blocks: Annotated[
        int | None, typer.Option(metavar="N", help="Print a log of so many blocks.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="It decides every draw.")] = 0,
    by_basis: Annotated[
        bool, typer.Option("--by-basis", help="Detections and errors in each basis.")
    ] = False,
) -> None:
    """Print counts drawn from a spec's link, as a table that `key --spec` reads."""
    from decoysweep.design.simulate import simulate_counts

    table = simulate_counts(spec, blocks=blocks, seed=seed, by_basis=by_basis)
    for name in table.columns.intersection(["state", "outcome"]):
        # A spreadsheet would take a name such as +i for a formula. Our readers drop the space.
        table[name] = table[name].str.replace(r"^(?=[-+=@#].)", " ", regex=True)
    print_file(
        f"# SIMULATED counts, not a measurement: decoysweep simulate, with the seed {seed}.\n"
    )
    print_file(table.to_csv(index=False, lineterminator="\n"))
