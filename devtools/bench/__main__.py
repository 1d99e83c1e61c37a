"""Run the benchmarks: `scripts/bench [NAME] [options]`. Exits with 1 on a missed target."""

import argparse
from importlib import import_module
import sys

BENCHMARKS = ("accounts", "export", "line", "recorder", "strings")


def main(argv: list[str]) -> int:
    """Run the benchmark that is named, or all of them."""
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("benchmark", nargs="?", choices=BENCHMARKS, help="default: all")
    parser.add_argument("options", nargs=argparse.REMAINDER, help="see BENCHMARK --help")
    args = parser.parse_args(argv)
    names = [args.benchmark] if args.benchmark else BENCHMARKS
    codes: list[int] = [import_module(f"{__package__}.{name}").main(args.options) for name in names]
    return max(codes)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
