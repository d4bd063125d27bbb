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


def test_versions_mix_and_a_signal_without_an_address_is_left_alone(read, monkeypatch):
    monkeypatch.setenv("AUTH", "sesame-one")
    entries = read(
        '[defaults]\nversion = 3\nuser = "city"\nauth_env = "AUTH"\nauth = "SHA-1"\nprivacy = "AES-128"\n'
        '[signals.1]\naddress = "127.0.0.1:1"\nallow = "commands, patterns"\nspare_pattern = 9\n'
        '[signals.2]\naddress = "127.0.0.1:2"\nversion = 1\n[signals.3]\nallow = "commands"'
    )
    assert {signal: own.credentials.version for signal, own in entries.items()} == {"1": "3", "2": "1"}
    assert (entries["1"].credentials.auth, entries["1"].allow) == ("sha", {"commands", "patterns"})


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('community = "sesame"', "does not belong in a file"),
        ('community_env = "sesame"', "name of an environment variable"),
        ('auth = "sesame"', "auth is not valid"),
        ('privacy_env = ["sesame"]', "privacy_env is not valid"),
        ('[signals.2]\ncomunity = "sesame"', "unknown key 'comunity'"),
        ('auth_env = "AUTH"\n[defaults]\nversion = 1', "only for version 3"),
        ('[defaults]\nauth_env = "AUTH"', "only for version 3"),
        ("allow = true", "allow is not valid"),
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
