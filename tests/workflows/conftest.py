import pytest

import bayeshawkes as bh
from bayeshawkes.market.write import write_quotes


@pytest.fixture
def day_files(tmp_path):
    def write(count):
        paths = [tmp_path / "quotes" / f"{number:02}.csv" for number in range(count)]
        for day, path in zip(bh.example_events(count).days, paths, strict=True):
            write_quotes(day, path)
        return paths

    return write
