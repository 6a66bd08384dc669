import pytest

from support.stations import station_in


@pytest.fixture
def station(tmp_path, model_file):
    with station_in(tmp_path, model=model_file) as station:
        yield station
