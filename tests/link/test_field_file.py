"""The field file: its draft, ordinary ways to type it, and mistakes."""

import pytest

from greenspin.errors import InputError
from greenspin.io.settings import field_file


@pytest.fixture
def read(arterial, tmp_path):
    def of(text):
        (tmp_path / "field.toml").write_text(text)
        return field_file.read(tmp_path / "field.toml", arterial[1].plans)

    return of


def test_a_draft_allows_nothing_and_needs_only_an_address_and_a_secret(arterial, read, monkeypatch):
    draft = field_file.text(arterial[1])
    assert "phases.2 = 2  # EBT" in draft and "channels.5 = 5  # EBL, at the stop line" in draft
    with pytest.raises(InputError, match="no signal has an address"):
        read(draft)
    draft = draft.replace('address = ""', 'address = "127.0.0.1:501"', 1)
    monkeypatch.setenv("GREENSPIN_COMMUNITY", "sesame")
    ((signal, entry),) = read(draft).items()
    assert (signal, entry.port, entry.allow, entry.credentials.community) == ("1", 501, set(), b"sesame")
    assert "sesame" not in repr(entry)
    monkeypatch.delenv("GREENSPIN_COMMUNITY")
    with pytest.raises(InputError, match="GREENSPIN_COMMUNITY, which community_env names, is not set"):
        read(draft)


def test_keys_and_words_may_be_typed_in_any_case(read):
    entry = read(
        '[Defaults]\nVersion = "V2C"\n[signals.2]\nAddress = " [::1] "\nallow = "Patterns"\nSpare-Pattern = 9'
    )["2"]
    assert (entry.credentials.version, str(entry.host), entry.port, entry.allow) == ("2c", "::1", 161, {"patterns"})


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('community = "sesame"', "does not belong in a file"),
        ('community_env = "sesame"', "name of an environment variable"),
        ('allow = ["flash"]', "'commands' or 'patterns'"),
        ('allow = ["patterns"]', "spare_pattern"),
        ("spare_pattern = 255", "253"),
        ("phases.1 = 2", "the same number"),
        ("phases.3 = 3", "unknown phase '3'"),
        ("channels.1 = 0", "greater than or equal to 1"),
        ("version = 3", "needs a user"),
        ("adress = 1", "Did you mean 'address'"),
        ('[defaults]\nallow = ["commands"]', "unknown key 'allow'"),
        ('[signals.7]\naddress = ""', "unknown signal '7'"),
        ('[signals.2]\naddress = "127.0.0.1:161"', "are both at"),
        *(
            (f'[signals.2]\naddress = "{bad}"', "Give its IP address")
            for bad in ("localhost", "0.0.0.0", "127.0.0.1:0")
        ),
    ],
)
def test_a_mistake_is_named_and_no_secret_is_repeated(read, lines, words):
    with pytest.raises(InputError, match=words) as caught:
        read(f'[signals.1]\naddress = "127.0.0.1"\n{lines}')
    assert "field.toml" in str(caught.value) and "sesame" not in str(caught.value)


def test_an_edited_file_is_never_written_over(tmp_path):
    field_file.write(path := tmp_path / "field.toml", "format = 1\n")
    field_file.write(path, "format = 1\n# again\n")
    path.write_text(edited := path.read_text().replace("again", "mine"))
    with pytest.raises(InputError, match="is kept"):
        field_file.write(path, "format = 1\n")
    assert path.read_text() == edited
