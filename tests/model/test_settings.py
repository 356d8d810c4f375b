import pytest
from pydantic import ValidationError

from stream_dera.model.settings import WINDOW_FIELDS, Settings
from stream_dera.model.validation_errors import explain


def test_a_region_inherits_what_it_does_not_set():
    settings = Settings(hold=60, osrm="http://localhost:5000", regions={"lyon": {"speed-kmh": 22, "osrm": ""}})
    lyon = settings.for_region("lyon")
    assert (lyon.hold, lyon.speed_kmh, lyon.osrm) == (60, 22, None)
    assert lyon.for_region("lyon") is lyon
    assert settings.for_region("nice") is settings


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"window": 0}, "window: "),
        ({"hold": float("nan")}, "hold: "),
        ({"osrm": "localhost:5000"}, "osrm: should be a URL"),
        ({"regions": {"lyon": {"sped": 1}}}, "region 'lyon': 'sped': unknown name"),
        ({"regions": {"lyon": {"max_riders": 17}}}, "region 'lyon': max_riders: "),
        ({"regions": {"lyon": {"regions": {}}}}, "region 'lyon': regions cannot be nested"),
    ],
)
def test_a_bad_setting_is_named(fields, cause):
    with pytest.raises(ValidationError) as caught:
        Settings(**fields)
    assert explain(caught.value).startswith(cause)


def test_a_bad_router_address_is_not_repeated_since_it_may_hold_a_password():
    with pytest.raises(ValidationError) as caught:
        Settings(regions={"lyon": {"osrm": "me:secret@localhost"}})
    assert "secret" not in explain(caught.value)


def test_window_fields_exist():
    assert Settings.model_fields.keys() > WINDOW_FIELDS
