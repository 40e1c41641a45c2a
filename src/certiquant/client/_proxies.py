"""The proxy, if any, that the environment names for a service.

httpx prepares every proxy and exception that it finds there, and fails on one that it cannot
parse, though it would never be used. A client has one address, so only that is looked up.
"""

import ipaddress
import ssl
from contextlib import suppress
from urllib.request import getproxies

import httpx

from certiquant.errors import OptionError


def transport_to(url: httpx.URL, verify: ssl.SSLContext | bool) -> httpx.HTTPTransport:
    if not (proxy := proxy_for(url)):
        return httpx.HTTPTransport(verify=verify)
    try:
        return httpx.HTTPTransport(verify=verify, proxy=proxy)
    except ImportError:
        fault = "is a SOCKS proxy. Install its support with pip install 'httpx[socks]'"
    except (ValueError, httpx.InvalidURL):
        fault = "is not an http, https or socks5 address. Correct it"
    # The proxy's address is not quoted, since it may hold a password.
    raise OptionError(
        f"The proxy in {url.scheme.upper()}_PROXY or ALL_PROXY {fault}, or add {url.host} to "
        "NO_PROXY.",
        field="base_url",
    )


def proxy_for(url: httpx.URL) -> str | None:
    proxies = getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    # A proxy cannot reach this machine's loopback.
    exceptions = ["localhost", "127.0.0.0/8", "::1", *proxies.get("no", "").split(",")]
    if not proxy or any(_covers(entry.strip().lower(), url) for entry in exceptions):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _covers(entry: str, url: httpx.URL) -> bool:
    """Whether an entry of NO_PROXY is *, or the address's network, host or domain."""
    port = url.port or (443 if url.scheme == "https" else 80)
    entry = entry.removeprefix(f"{url.scheme}://").removeprefix("all://")
    if entry.count(":") == 1 or "]:" in entry:
        entry = entry.removesuffix(f":{port}")
    with suppress(ValueError):
        return ipaddress.ip_address(url.host) in ipaddress.ip_network(entry.strip("[]"), False)
    domain = entry.lstrip("*")
    # With a dot in front, a domain stands only for the hosts below it.
    suffix = domain if domain.startswith(".") else f".{domain}"
    return entry == "*" or (bool(domain) and (url.host == domain or url.host.endswith(suffix)))
