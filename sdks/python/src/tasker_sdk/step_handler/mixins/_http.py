"""One HTTP request. No error from here quotes a header's value, a password or a query."""

import re
from base64 import b64encode
from collections.abc import Mapping
from functools import cache
from http.client import HTTPException, HTTPResponse, IncompleteRead
from typing import Any
from urllib.error import URLError
from urllib.parse import SplitResult, quote, unquote, urlencode, urlsplit
from urllib.request import HTTPHandler, HTTPSHandler, OpenerDirector, ProxyHandler, Request

from ... import errors
from ..._values.encoding import encode
from ._response import ApiResponse

_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_HEADER_VALUE = re.compile(r"[\t\x20-\x7e\x80-\xff]*")
# The characters with a meaning in a path or a query. They are left alone, so a URL is never encoded twice.
_URL_PUNCTUATION = "%/?:@!$&'()*+,;=[]"


def locate(base_url: str, path: str, params: Mapping[str, Any] | None) -> SplitResult:
    """`path` below `base_url`, unless it is a whole URL."""
    try:
        if path.lower().startswith(("http://", "https://")):
            url = urlsplit(path)
        else:
            base = urlsplit(base_url)
            below, _, query = path.partition("?")
            whole_path = f"{base.path.rstrip('/')}/{below.lstrip('/')}" if below else base.path
            url = base._replace(path=whole_path, query=_join(base.query, query))
        usable = url.scheme in ("http", "https") and url.hostname and url.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise errors.ConfigurationError("base_url must be like https://host[:port][/path]")
    return url._replace(query=_join(url.query, _form(params or {})))


def encode_body(
    json: Any, data: Mapping[str, Any] | str | bytes | None
) -> tuple[bytes | None, dict[str, str]]:
    """The bytes to send, and the headers that describe them."""
    if json is not None and data is not None:
        raise errors.ConfigurationError("A request takes json or data, not both")
    if json is not None:
        return encode(json, "json"), {"content-type": "application/json"}
    if isinstance(data, Mapping):
        return _form(data).encode(), {"content-type": "application/x-www-form-urlencoded"}
    if data is None:
        return None, {}
    return data.encode() if isinstance(data, str) else data, {"content-type": "application/octet-stream"}


def send(
    method: str, url: SplitResult, headers: Mapping[str, str], body: bytes | None, timeout: float, limit: int
) -> ApiResponse:
    host = url.netloc.rpartition("@")[2]
    target = quote(f"{url.path}?{url.query}" if url.query else url.path, _URL_PUNCTUATION)
    request = Request(f"{url.scheme}://{host}{target}", body, _checked(url, headers), method=method.upper())
    action = f"{request.method} {url.scheme}://{host}"
    try:
        with _opener().open(request, timeout=timeout) as reply:
            return _read(reply, limit, action)
    except (OSError, HTTPException) as error:
        cause = error.reason if isinstance(error, URLError) else error
        if isinstance(cause, TimeoutError):
            raise errors.TimeoutError(f"{action} had no answer for {timeout:g}s") from None
        raise errors.NetworkError(f"{action} failed: {cause}") from None


@cache
def _opener() -> OpenerDirector:
    """Unlike the default one, it returns every status, and follows no redirect with our credentials."""
    opener = OpenerDirector()
    opener.addheaders = [("User-Agent", "tasker-sdk")]
    for handler in (ProxyHandler(), HTTPHandler(), HTTPSHandler()):
        opener.add_handler(handler)
    return opener


def _checked(url: SplitResult, headers: Mapping[str, str]) -> dict[str, str]:
    checked = {}
    if url.username is not None:
        credentials = unquote(f"{url.username}:{url.password or ''}")
        checked["authorization"] = f"Basic {b64encode(credentials.encode()).decode()}"
    for name, value in headers.items():
        if not _HEADER_NAME.fullmatch(name):
            raise errors.ConfigurationError("A header's name has a character that HTTP forbids")
        checked[name.lower()] = text = str(value)
        if not _HEADER_VALUE.fullmatch(text):
            raise errors.ConfigurationError(
                f"The header {name} has a line break or another forbidden character"
            )
    return checked


def _read(reply: HTTPResponse, limit: int, action: str) -> ApiResponse:
    content = reply.read(limit + 1)
    if len(content) > limit:
        raise errors.PermanentError(f"The reply to {action} is over max_response_bytes, which is {limit}")
    # A read with a size does not complain of a body that ends early.
    if reply.length:
        raise IncompleteRead(content, reply.length)
    headers = {name: ", ".join(reply.headers.get_all(name, [])) for name in reply.headers}
    return ApiResponse(reply.status, headers, content)


def _form(fields: Mapping[str, Any]) -> str:
    lists = {name: value if isinstance(value, list | tuple) else [value] for name, value in fields.items()}
    return urlencode([(name, _form_value(value)) for name, values in lists.items() for value in values])


def _form_value(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else value


def _join(*queries: str) -> str:
    return "&".join(filter(None, queries))
