"""The commands for what is stored: results, and the cache."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import dbench

_Strategies = Annotated[
    list[str] | None,
    Option("--strategy", "-s", metavar="LABEL", help="Only this one. Repeatable."),
]


def report(
    folders: Annotated[
        list[Path] | None,
        Argument(metavar="[DIR]...", help="Stored results; by default the latest."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the report here.")] = None,
    metric: Annotated[
        str | None, Option(metavar="NAME", help="Rank by this error instead.")
    ] = None,
    target: Annotated[
        str | None, Option(metavar="ERROR", help="Give costs to here instead, as 0.01 or -20dB.")
    ] = None,
    strategies: _Strategies = None,
    width: Annotated[
        str | None,
        Option(metavar="INCHES", help="Of the figures; or column or page, as in an IEEE paper."),
    ] = None,
    math: Annotated[bool, Option("--math", help="Set $...$ in labels as mathematics.")] = False,
    guides: Annotated[bool, Option(help="Draw the target and the Cramér–Rao bound.")] = True,
) -> None:
    """Write a page, figures and tables for stored results."""
    page = dbench.report(
        *(folders or ()),
        out=out,
        metric=metric,
        target=target,
        strategies=strategies,
        width=width,
        math=math,
        guides=guides,
    )
    print(page)


def export(
    folder: Annotated[
        Path | None, Argument(metavar="[DIR]", help="A stored result; by default the latest.")
    ] = None,
    form: Annotated[
        Literal["csv", "mat"] | None, Option("--format", help="csv, unless --out ends in .mat.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="PATH", help="A folder, or a .mat file.")] = None,
    strategies: _Strategies = None,
) -> None:
    """Write a result's tables as CSV, or for MATLAB and Octave."""
    from dbench._report.export import export

    print(*export(folder, format=form, out=out, strategies=strategies), sep="\n")


def cache(
    clear: Annotated[bool, Option("--clear", help="Remove finished work; downloads stay.")] = False,
) -> None:
    """Show or clear the cache."""
    from dbench._execution.cache import SIZE_LIMIT, Cache
    from dbench._storage import cache_dir

    store = Cache()
    if clear:
        store.trim(limit=-1)
    sizes = [status.st_size for _, status in store.entries()]
    downloads = [file.stat().st_size for file in (cache_dir() / "datasets").glob("*")]
    used = f"{sum(sizes) / 1e6:,.1f} MB of at most {SIZE_LIMIT / 1e6:,.0f}"
    print(f"Folder:        {cache_dir()}")
    print(f"Finished work: {len(sizes):,} entries, {used}")
    print(f"Downloads:     {len(downloads):,} files, {sum(downloads) / 1e6:,.1f} MB")
