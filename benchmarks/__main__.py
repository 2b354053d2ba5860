"""List the benchmarks, or run one: `scripts/benchmark [NAME [ARGUMENTS]]`."""

import ast
import runpy
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent


def benchmarks() -> dict[str, str]:
    """Return the first line of each script's docstring, by the script's name."""
    sources = {path.stem: path.read_text() for path in sorted(FOLDER.glob("[a-z]*.py"))}
    return {
        name: (ast.get_docstring(ast.parse(source)) or "").splitlines()[0]
        for name, source in sources.items()
        if '__name__ == "__main__"' in source
    }


def main(name: str = "--help", *arguments: str) -> int:
    known = benchmarks()
    if name in known:
        sys.path.insert(0, str(FOLDER))
        sys.argv = [name, *arguments]
        runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
        return 0
    asked = name in ("-h", "--help")
    print("Run one with `scripts/benchmark NAME`; `NAME --help` gives its arguments.\n")
    print(*(f"  {each:<21}{purpose}" for each, purpose in known.items()), sep="\n")
    if not asked:
        print(f"There is no benchmark {name!r}.", file=sys.stderr)
    return 0 if asked else 2


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
