import pytest

from greenspin.errors import InputError
from greenspin.io.settings import toml


def test_a_number_too_long_to_convert_is_a_clear_error(tmp_path):
    (tmp_path / "policy.toml").write_text("min_green = " + "7" * 5000)
    with pytest.raises(InputError, match=r"policy\.toml: not valid TOML"):
        toml.read(tmp_path / "policy.toml")
