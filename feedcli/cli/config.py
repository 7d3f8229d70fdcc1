"""The config file: a default venue, a watchlist, and venues by name."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from feedcli.capture.lines import encoding_of
from feedcli.cli import values
from feedcli.drivers.registry import ALL, VENUES
from feedcli.errors import UsageError
from feedcli.text import did_you_mean

# With this file in force, `venues` would stop at the same mistake.
_DRIVERS_HINT = "docs/venues.md lists the drivers."
TOP_KEYS = ("default_venue", "watchlist", "venues")
VENUE_KEYS = ("driver", "url", "rest_url", "account", "token_env", "token")


@dataclass
class Config:
    default_venue: str | None = None
    watchlist: list[str] = field(default_factory=list)
    venues: dict[str, dict[str, str]] = field(default_factory=dict)


def config_path() -> Path:
    if named := os.environ.get("FEEDCLI_CONFIG"):
        return Path(os.path.expanduser(named))  # which, unlike Path's, takes an unknown user
    if home := os.environ.get("XDG_CONFIG_HOME"):
        return Path(home, "feedcli", "config.toml")
    from platformdirs import user_config_path

    return user_config_path("feedcli", appauthor=False) / "config.toml"


def load_config() -> Config:
    path = config_path()
    try:
        content = path.read_bytes()
    except OSError as error:
        if isinstance(error, FileNotFoundError | NotADirectoryError) and not os.environ.get("FEEDCLI_CONFIG"):
            return Config()
        raise UsageError(f"cannot read the config file {path}: {error.strerror}", "Check FEEDCLI_CONFIG.") from None
    # A comment in a legacy code page does no harm, so only a value that fails to decode is a mistake.
    text = content.decode(encoding_of(content), "replace").replace("\u00a0", " ")  # as copied from a web page
    text = re.sub(r"(?m)^```\w*$", "", re.sub(r"\r\n?", "\n", text))  # or from Markdown
    return _Reader(path, text).read()


class _Reader:
    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._text = text

    def read(self) -> Config:
        import tomllib

        try:
            top = self._table(tomllib.loads(self._text), (), TOP_KEYS)
        except (ValueError, RecursionError) as error:
            raise self._syntax_mistake(str(error)) from None
        config = Config()
        for name, settings in self._table(top.get("venues", {}), ("venues",), None).items():
            config.venues[name] = self._venue(name, settings)
        if "default_venue" in top:
            config.default_venue = self._string(top["default_venue"], ("default_venue",)).lower()
            known = [*config.venues, *VENUES]
            if config.default_venue not in known:
                raise self._unknown(("default_venue",), "venue", config.default_venue, known)
        config.watchlist = self._pairs(top.get("watchlist", []), config)
        return config

    def _pairs(self, value: Any, config: Config) -> list[str]:
        keys, listed = ("watchlist",), [value] if isinstance(value, str) else value
        if not isinstance(listed, list) or not all(isinstance(each, str) for each in listed):
            raise self._mistake(keys, "must be a list of pairs", 'Write watchlist = ["BTC/USD", "okx:ETH/USDT"].')
        pairs = values.words(self._string(each, keys) for each in listed)
        known = [*config.venues, *VENUES, ALL]
        for prefix, _, pair in (each.partition(":") for each in pairs):
            if "/" in pair and prefix.lower() not in known:
                raise self._unknown(keys, "venue", prefix, known)
        return pairs

    def _venue(self, name: str, table: Any) -> dict[str, str]:
        keys = "venues", name
        if not re.fullmatch(r"[\w.-]+", name):
            raise self._mistake(keys, "is no name for a venue", "Use letters, digits, - and _.")
        given = self._table(table, keys, VENUE_KEYS)
        settings = {key: self._string(value, (*keys, key)) for key, value in given.items()}
        if "driver" not in settings and name not in VENUES:
            raise self._mistake(keys, "needs the key driver", _DRIVERS_HINT)
        settings["driver"] = settings.get("driver", name).lower()
        if settings["driver"] not in VENUES:
            raise self._unknown((*keys, "driver"), "driver", settings["driver"], list(VENUES))
        for key, scheme in (("url", "ws"), ("rest_url", "http")):
            if key in settings:
                settings[key] = values.url(settings[key], self._place((*keys, key)), scheme)
        return settings

    def _table(self, value: Any, keys: tuple[str, ...], allowed: tuple[str, ...] | None) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise self._mistake(keys, "must be a table", "Start a venue with a line such as [venues.broker].")
        table: dict[str, Any] = {}
        for key, each in value.items():
            if allowed and key.lower() not in allowed:
                hint = f"{did_you_mean(key, allowed)}The keys here are {', '.join(allowed)}."
                hint = f"Move it above the first [table]. {hint}" if key.lower() in TOP_KEYS else hint
                raise self._mistake((*keys, key), "is not a known key", hint)
            if key.lower() in table:
                raise self._mistake((*keys, key), "is given twice", "Letter case does not tell keys apart.")
            table[key.lower()] = each
        return table

    def _string(self, value: Any, keys: tuple[str, ...]) -> str:
        if not isinstance(value, str):
            raise self._mistake(keys, "must be text", "Put the value in double quotes.")
        if "\ufffd" in value:
            raise self._mistake(keys, "is not UTF-8 text", "Save the file as UTF-8.")
        return value.strip()

    def _unknown(self, keys: tuple[str, ...], what: str, value: str, known: list[str]) -> UsageError:
        hint = f"{did_you_mean(value, known)}{_DRIVERS_HINT}"
        return self._mistake(keys, f"names the unknown {what} '{value}'", hint)

    def _mistake(self, keys: tuple[str, ...], problem: str, hint: str) -> UsageError:
        return UsageError(f"{self._place(keys)} {problem}", hint)

    def _place(self, keys: tuple[str, ...]) -> str:
        """tomllib keeps no positions, so look for each key in turn where a key can stand."""
        code, at = re.sub(r"(?m)^[ \t]*#.*", lambda comment: re.sub(r"[^\n]", " ", comment[0]), self._text), 0
        for key in keys:
            pattern = re.compile(
                rf"""(?:^|(?<=[\[.{{,]))[ \t]*["']?{re.escape(key)}(?=["']?[ \t]*[=.\]])""", re.I | re.M
            )
            at = found.end() if (found := pattern.search(code, at)) else at
        return f"{self._path}, line {code.count(chr(10), 0, at) + 1}: {'.'.join(keys)}"

    def _syntax_mistake(self, message: str) -> UsageError:
        lines = self._text.rstrip("\n").split("\n")
        cause, _, place = message.partition(" (at ")
        number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
        key = re.match(r"\s*([\w.-]+)\s*[=:]", lines[number - 1])  # never the value, which may be a token
        where = f"{self._path}, line {number}" + (f": {key[1]}" if key else "")
        return UsageError(f"{where}: {cause}", 'A setting is written key = "value".')
