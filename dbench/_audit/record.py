"""Which strategies dbench's own tests have audited, and on what source.

`python tests/audit/write_record.py` audits the built-in strategies and writes the record anew.
"""

import json
import sys
from pathlib import Path

from dbench._api.strategy import Strategy
from dbench._plugins.origins import package_of, source_checksum

RECORD = Path(__file__).with_name("record.json")


def is_audited(strategy: Strategy) -> bool:
    """Whether the record names its very class, and every recorded file is as it was then.

    It reads files, and so cannot see what was patched in memory.
    """
    record, plugin = json.loads(RECORD.read_bytes()), type(strategy)
    if f"{plugin.__module__}.{plugin.__qualname__}" not in record["strategies"].values():
        return False
    package = Path(sys.modules[package_of(plugin.__module__)].__path__[0])
    return getattr(sys.modules[plugin.__module__], plugin.__qualname__) is plugin and all(
        (package / file).is_file() and source_checksum((package / file).read_bytes()) == checksum
        for file, checksum in record["files"].items()
    )
