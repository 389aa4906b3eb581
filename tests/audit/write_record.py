"""Run this after a change to the built-in strategies. It audits them, and writes the record."""

import json
from pathlib import Path

import dbench
import dbench_strategies
from dbench._audit.record import RECORD
from dbench._plugins.origins import source_checksum


def present_record():
    package = Path(dbench_strategies.__path__[0])
    files = {file.relative_to(package).as_posix(): file for file in package.rglob("*.py")}
    return {
        "strategies": {
            plugin.name: f"{plugin.__module__}.{plugin.__qualname__}"
            for plugin in dbench_strategies.dbench_strategies()
        },
        "files": {name: source_checksum(file.read_bytes()) for name, file in files.items()},
    }


if __name__ == "__main__":
    record = present_record()
    for plugin in dbench_strategies.dbench_strategies():
        dbench.assert_passes(plugin)
        print(plugin.name, "passed")
    RECORD.write_text(json.dumps(record, indent=2, sort_keys=True) + "\n", "utf-8")
