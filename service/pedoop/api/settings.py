"""The service's settings, each read from an environment variable `PEDOOP_…`."""

import os
import re
from collections.abc import Iterator
from difflib import get_close_matches
from ipaddress import ip_network
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from pedoop.common.errors import Fault, Invalid, fault_from

_PREFIX = "PEDOOP_"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, frozen=True)

    database_url: str = Field("sqlite:///pedoop.db", repr=False)
    admin_key: SecretStr | None = None
    fit_workers: int = Field(1, ge=1, le=64)
    fit_queue: int = Field(8, ge=1, le=256)
    simulation_workers: int = Field(1, ge=1, le=256)
    trusted_proxies: str = "127.0.0.1,::1"
    """Whose X-Forwarded-For and X-Forwarded-Proto are believed."""
    log_level: Annotated[Literal["info", "warning", "error"], BeforeValidator(str.lower)] = "info"

    @field_validator("admin_key")
    @classmethod
    def _fits_a_header(cls, key: SecretStr | None) -> SecretStr | None:
        if key and not re.fullmatch(r"[!-~]([ -~]*[!-~])?", key.get_secret_value()):
            raise ValueError("A key is sent in a header: use printable ASCII, with no space at either end")
        return key

    @field_validator("trusted_proxies")
    @classmethod
    def _are_addresses(cls, proxies: str) -> str:
        try:
            for proxy in [] if proxies == "*" else proxies.split(","):
                ip_network(proxy.strip())
        except ValueError as error:
            raise ValueError(f"{error}; give addresses or networks with commas between, or *") from None
        return proxies


def _misspelt() -> Iterator[Fault]:
    """A typing error must not leave a trial in the default database. Unlike names are other programs'."""
    for name in os.environ:
        setting = name.removeprefix(_PREFIX).lower()
        if name.startswith(_PREFIX) and setting not in Settings.model_fields:
            for meant in get_close_matches(setting, Settings.model_fields, n=1, cutoff=0.8):
                yield Fault(field=name, message=f"Unknown setting; did you mean {_PREFIX}{meant.upper()}?")


def from_environment() -> Settings:
    """The settings, or a refusal that names each variable at fault and repeats no secret."""
    faults = list(_misspelt())
    try:
        settings = Settings()
    except ValidationError as error:
        for fault in map(fault_from, error.errors()):
            faults.append(Fault(field=f"{_PREFIX}{fault.field}".upper(), message=fault.message))
    if faults:
        raise Invalid("The settings are wrong", faults=faults)
    return settings
