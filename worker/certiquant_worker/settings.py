"""The service's settings, each read from an environment variable that starts with CERTIQUANT_."""

import difflib
import hashlib
import hmac
import ipaddress
import json
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ByteSize, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from certiquant import Limits
from certiquant_worker.errors import SettingsError
from certiquant_worker.redis_url import check_redis_url

PREFIX = "CERTIQUANT_"
ANONYMOUS = "anonymous"
"""The owner of every job and dataset when no API keys are set."""

_API_KEY = re.compile(r"(?:(?P<name>[\w.-]{1,64}):)?(?P<secret>[!-9;-~]+)", re.ASCII)
_LIMITS = Limits()


def _split_commas(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith("["):
        return json.loads(value)
    return [item.strip() for item in value.split(",") if item.strip()]


def _parse_json(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


Count = Annotated[int, Field(ge=1)]
Seconds = Annotated[float, Field(gt=0, le=1e10)]
Size = Annotated[ByteSize, Field(ge=1)]
Texts = Annotated[list[str], NoDecode, BeforeValidator(_split_commas)]


class Settings(BaseSettings):
    """docs/operations.md says what each setting means."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    # Where things are
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path("certiquant-data")
    redis_url: SecretStr | None = None
    embedded_server: str | None = None
    storage_url: str | None = Field(None, repr=False)
    storage_options: Annotated[dict[str, Any], NoDecode, BeforeValidator(_parse_json)] = Field(
        default_factory=dict, repr=False
    )
    workers: int = Field(2, ge=0)
    threads: Count | None = None
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)
    ] = "info"

    # Access
    api_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split_commas)] = []
    allow_unauthenticated_network_access: bool = False
    allowed_hosts: Texts = []
    cors_origins: Texts = []

    # Limits for each key
    max_requests_per_minute: Count = 120_000
    max_waiting_jobs: Count = 1_000
    max_stored_bytes: Size = ByteSize(100 * 2**30)
    max_stream_memory_bytes: Size = ByteSize(2**30)

    # Limits for each request
    max_upload_bytes: Size = ByteSize(_LIMITS.max_bytes)
    max_json_bytes: Size = ByteSize(32 * 2**20)
    max_rows: Count = _LIMITS.max_rows
    max_columns: Count = _LIMITS.max_columns
    max_cells: Count = _LIMITS.max_cells
    max_points: Count = _LIMITS.max_points
    max_wait_seconds: Seconds = 300
    max_connections: Annotated[int, Field(ge=10)] = 10_000
    request_processes: Count = 2
    request_memory_bytes: Size = ByteSize(6 * 2**30)
    request_deadline_seconds: Seconds = 900

    # Jobs
    job_deadline_seconds: Seconds = 3600
    job_memory_bytes: Size = ByteSize(8 * 2**30)
    max_attempts: Count = 3
    lease_seconds: float = Field(10, ge=1, le=3600)
    drain_seconds: float = Field(5, ge=0, le=1e10)
    retention_seconds: Seconds = 30 * 24 * 3600
    min_free_bytes: ByteSize = ByteSize(128 * 2**20)

    @field_validator("api_keys")
    @classmethod
    def _check_keys(cls, keys: list[SecretStr]) -> list[SecretStr]:
        secrets = set()
        for position, key in enumerate(keys, 1):
            if not (parts := _API_KEY.fullmatch(key.get_secret_value())):
                raise ValueError(
                    f"key {position} should be SECRET or NAME:SECRET, in ASCII with no spaces"
                )
            if parts["secret"] in secrets:
                raise ValueError(f"key {position} repeats an earlier secret")
            secrets.add(parts["secret"])
        return keys

    @field_validator("redis_url")
    @classmethod
    def _check_redis_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            check_redis_url(url.get_secret_value())
        return url

    @field_validator("data_dir")
    @classmethod
    def _make_absolute(cls, folder: Path) -> Path:
        return folder.expanduser().absolute()

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """Read the environment; flags that are not None win. Raises SettingsError."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            name = PREFIX + str(fault["loc"][0]).upper()
            raise SettingsError(f"The setting {name} is not valid: {reason}.") from None

    @property
    def limits(self) -> Limits:
        return Limits(
            max_bytes=int(self.max_upload_bytes),
            max_rows=self.max_rows,
            max_columns=self.max_columns,
            max_cells=self.max_cells,
            max_points=self.max_points,
        )

    @property
    def tick_seconds(self) -> float:
        """How often leases are renewed and checked."""
        return self.lease_seconds / 5

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    def check_binding(self) -> None:
        """Raise SettingsError if listening on ``host`` would let strangers in by accident."""
        if not (self.api_keys or self.is_loopback or self.allow_unauthenticated_network_access):
            raise SettingsError(
                f"Listening on {self.host} with no API keys would let anyone on the network use "
                f"the service. Set {PREFIX}API_KEYS, listen on 127.0.0.1, or set "
                f"{PREFIX}ALLOW_UNAUTHENTICATED_NETWORK_ACCESS=true."
            )

    def require_redis_url(self) -> str:
        if self.redis_url is None:
            raise SettingsError(
                f"{PREFIX}REDIS_URL is not set. Set it to the server that the API and the workers "
                "share, or use `certiquant serve`, which brings its own."
            )
        return self.redis_url.get_secret_value()

    def credentials(self) -> list[tuple[str, str]]:
        """Each API key as (owner, secret). An owner's name is safe to log."""
        pairs = []
        for key in self.api_keys:
            name, _, secret = key.get_secret_value().rpartition(":")
            pairs.append((name or "key-" + _digest(secret).hex()[:24], secret))
        return pairs

    def owner_of(self, token: str | None) -> str | None:
        """The owner that a bearer token stands for, or None. Compares in constant time."""
        if not self.api_keys:
            return ANONYMOUS
        offered, found = _digest(token or ""), None
        for owner, secret in self.credentials():
            if hmac.compare_digest(offered, _digest(secret)):
                found = owner
        return found

    def to_environment(self) -> dict[str, str]:
        """The variables that give a child process these settings."""
        variables = {}
        for name in self.model_fields_set:
            value = getattr(self, name)
            if isinstance(value, list | dict):
                value = json.dumps(value, default=SecretStr.get_secret_value)
            elif isinstance(value, SecretStr):
                value = value.get_secret_value()
            variables[PREFIX + name.upper()] = "" if value is None else str(value)
        return variables | {PREFIX + "DATA_DIR": str(self.data_dir)}


def misspelt_variables() -> dict[str, str]:
    """Environment variables that are ignored but resemble a setting that is not set."""
    known = {PREFIX + name.upper() for name in Settings.model_fields}
    unset = [name.removeprefix(PREFIX) for name in known - set(os.environ)]
    return {
        name: PREFIX + close[0]
        for name in os.environ
        if name.startswith(PREFIX) and name not in known
        if (close := difflib.get_close_matches(name.removeprefix(PREFIX), unset, n=1, cutoff=0.8))
    }


def _digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="backslashreplace")).digest()
