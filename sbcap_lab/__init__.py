"""What needs both ends: the `sbcap` command, with its demo, lint, replay and conformance, and the pytest plugin."""

__all__ = ["main"]


def main() -> None:
    """The `sbcap` command."""
    from ._cli import main  # not before, since every run of pytest imports this package

    main()
