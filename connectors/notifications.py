"""Mail, Teams, Slack and webhooks, through Apprise."""

import logging
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from connectors.addresses import checked_address
from connectors.secrets import read_secret
from twin.errors import InputError
from twin.schema import Model, Name

PageUrl = Annotated[str, AfterValidator(lambda url: checked_address(url, ("http", "https"), "https://twin"))]


class ChannelSettings(Model):
    """One Apprise address. One that holds a password or a key belongs in `url_env` or `url_file`."""

    url: str | None = None
    url_env: str | None = None
    url_file: Path | None = None

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        if sum(source is not None for source in (self.url, self.url_env, self.url_file)) != 1:
            raise ValueError("give one of `url`, `url_env` and `url_file`")
        return self


class NotifySettings(Model):
    channels: dict[Name, ChannelSettings] = {}
    most_per_hour: int = Field(default=12, ge=1)
    """For each channel. What comes faster is gathered into one message."""
    page_url: PageUrl | None = None
    """Where people reach the page, for the links in messages."""


class Channel:
    """Raises InputError, without repeating the address, if Apprise does not understand it."""

    def __init__(self, name: str, settings: ChannelSettings) -> None:
        import apprise

        # Its log lines may hold the address, and with it a secret.
        logging.getLogger("apprise").setLevel(logging.CRITICAL)
        key = f"notify.channels.{name}.url"
        url = settings.url or read_secret(key, settings.url_env, settings.url_file) or ""
        asset = apprise.AppriseAsset(async_mode=False, interpret_emojis=False, interpret_escapes=False)
        asset.app_id = asset.app_desc = "Linetwin"
        service = apprise.Apprise.instantiate(url, asset=asset)
        if service is None:
            raise InputError(
                f"{key}: Apprise does not understand this address; "
                "write such as mailto://mail.plant.example?from=twin@plant.example&to=shift@plant.example"
            )
        self._apprise = apprise.Apprise(service, asset=asset)

    def send(self, title: str, body: str) -> bool:
        """Whether it was taken. Both are plain text, which Apprise escapes where a service reads markup."""
        import apprise

        return bool(self._apprise.notify(body, title, body_format=apprise.NotifyFormat.TEXT))
