import json
import logging
import re

import pytest

from certiquant._options.limits import Limits
from certiquant_worker.errors import SettingsError
from certiquant_worker.logs import JsonFormatter, log_context
from certiquant_worker.settings import ANONYMOUS, Settings, misspelt_variables
from tests.real_data import ROOT

pytestmark = pytest.mark.usefixtures("no_user_settings")


def test_the_manual_lists_every_setting_with_its_default(monkeypatch):
    manual = (ROOT / "docs" / "operations.md").read_text()
    listed = dict(re.findall(r"^\| `(CERTIQUANT_\w+)` \| (.*?) \|", manual, re.MULTILINE))
    assert set(listed) == {f"CERTIQUANT_{name.upper()}" for name in Settings.model_fields}
    defaults = Settings()
    for name, text in listed.items():
        if literal := re.match(r"`(.*?)`", text):
            monkeypatch.setenv(name, literal[1])
        else:
            assert not getattr(defaults, name.removeprefix("CERTIQUANT_").lower()), name
    assert Settings().model_dump() == defaults.model_dump()
    assert defaults.limits == Limits()


def test_a_child_process_gets_the_same_settings(monkeypatch):
    settings = Settings(
        api_keys="ci:one, two=",
        cors_origins="https://a.example,https://b.example",
        redis_url="redis://:secret@127.0.0.1/1",
        storage_options={"anon": False},
        max_upload_bytes="2GiB",
        allow_unauthenticated_network_access=True,
    )
    for name, value in settings.to_environment().items():
        monkeypatch.setenv(name, value)
    assert Settings().model_dump() == settings.model_dump()
    assert not re.search("ci:one|two=|secret@", repr(settings))


def test_keys_name_their_owners():
    settings = Settings(api_keys="ci:old,ci:new,plain")
    assert settings.owner_of("old") == settings.owner_of("new") == "ci"
    assert "plain" not in settings.owner_of("plain")
    assert {settings.owner_of(token) for token in (None, "", "ci", "ci:old", "é\udc80")} == {None}
    assert Settings().owner_of(None) == ANONYMOUS


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("API_KEYS", "hush hush"),
        ("API_KEYS", "a:hush,b:hush"),
        ("API_KEYS", "hush:"),
        ("API_KEYS", '["hush'),
        ("REDIS_URL", "hush@host"),
        ("STORAGE_OPTIONS", "{hush"),
        ("PORT", "70000"),
        ("MAX_UPLOAD_BYTES", "lots"),
        ("LEASE_SECONDS", "nan"),
    ],
)
def test_a_bad_setting_is_named_but_not_quoted(monkeypatch, name, value):
    monkeypatch.setenv(f"CERTIQUANT_{name}", value)
    with pytest.raises(SettingsError, match=f"CERTIQUANT_{name}") as refusal:
        Settings.load()
    assert "hush" not in refusal.value.message


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "service.example"])
def test_an_open_address_needs_keys_or_the_explicit_setting(host):
    with pytest.raises(SettingsError, match="CERTIQUANT_API_KEYS"):
        Settings(host=host).check_binding()
    Settings(host=host, api_keys="secret").check_binding()
    Settings(host=host, allow_unauthenticated_network_access=True).check_binding()


def test_a_misspelt_variable_is_noticed(monkeypatch):
    monkeypatch.setenv("CERTIQUANT_RETENTION_SECOND", "5")
    monkeypatch.setenv("CERTIQUANT_URL", "http://localhost")
    assert misspelt_variables() == {"CERTIQUANT_RETENTION_SECOND": "CERTIQUANT_RETENTION_SECONDS"}


def test_a_log_line_is_json_with_ids_and_without_an_exception_s_text():
    try:
        raise ValueError(str(1234.5678))
    except ValueError as error:
        fault = (ValueError, error, error.__traceback__)
    record = logging.makeLogRecord({"msg": "two\nlines", "exc_info": fault, "job_id": "j"})
    with log_context(request_id="r"):
        text = JsonFormatter().format(record)
    line = json.loads(text)
    assert (line["job_id"], line["request_id"], line["exception"]) == ("j", "r", "ValueError")
    assert "\n" not in text
    assert "1234.5678" not in text
