"""The entry point of ``dualcell`` and ``python -m dualcell``."""

import gc

from dualcell._cli import process


def main() -> None:
    """Run the command line."""
    process.stop_on_ctrl_c()
    # Imports make many lasting objects. Collecting less often, and not at all on the way out,
    # saves a tenth of a small solve's time.
    gc.set_threshold(200_000)
    try:
        with process.forgiving_streams():
            from dualcell._cli.app import app

            app(prog_name="dualcell")
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
