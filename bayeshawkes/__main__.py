"""``python -m bayeshawkes``."""

from bayeshawkes.cli.main import main

if __name__ == "__main__":
    main()
