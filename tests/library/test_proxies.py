"""Which proxy the client chooses. Nothing is connected to."""

import os
import sys

import httpx
import pytest

from certiquant import Client, OptionError
from certiquant.client._proxies import proxy_for


@pytest.fixture(autouse=True)
def no_other_settings(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("address", "no_proxy", "is_direct"),
    [
        ("localhost:8000", "", True),
        ("127.0.0.2", "", True),
        ("[::1]:8000", "", True),
        ("api.plant.test", "", False),
        ("api.plant.test", "[::1], *", True),
        ("api.plant.test", "[::1],Plant.test", True),
        ("api.plant.test", "*.plant.test", True),
        ("plant.test", ".plant.test", False),
        ("myplant.test", "plant.test", False),
        ("plant.test:8000", "plant.test:8000", True),
        ("plant.test:8000", "plant.test:80", False),
        ("plant.test", "http://plant.test", True),
        ("192.0.2.7", "192.0.2.0/24", True),
        ("192.0.2.7", "192.0.2.8,2001:db8::/32", False),
        ("[2001:db8::1]:8000", "[2001:db8::1]:8000", True),
    ],
)
def test_the_proxy_is_used_unless_the_address_is_excepted(
    monkeypatch, address, no_proxy, is_direct
):
    monkeypatch.setenv("HTTP_PROXY", "proxy.test:3128")
    monkeypatch.setenv("NO_PROXY", no_proxy)
    expected = None if is_direct else "http://proxy.test:3128"
    assert proxy_for(httpx.URL(f"http://{address}")) == expected


@pytest.mark.parametrize(("scheme", "cure"), [("socks5", "httpx[socks]"), ("ftp", "Correct it")])
def test_a_proxy_that_cannot_be_used_is_refused_with_the_cure(monkeypatch, scheme, cure):
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setenv("ALL_PROXY", f"{scheme}://me:hush@proxy.test:1080")
    Client("localhost:8000").close()
    with pytest.raises(OptionError) as refusal:
        Client("plant.test")
    assert cure in refusal.value.message and "hush" not in refusal.value.message
