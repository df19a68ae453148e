"""Calling an HTTP API, and turning its replies into results."""

from collections.abc import Mapping
from typing import Any

from ...result import StepHandlerResult
from ._response import ApiResponse

__all__ = ["APIMixin", "ApiResponse"]

_Fields = Mapping[str, Any] | None
_Headers = Mapping[str, str] | None
_Data = Mapping[str, Any] | str | bytes | None

_ERROR_TYPES = {
    400: "bad_request",
    401: "unauthorized",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    408: "request_timeout",
    409: "conflict",
    410: "gone",
    422: "unprocessable_entity",
    429: "rate_limited",
    500: "internal_server_error",
    502: "bad_gateway",
    503: "service_unavailable",
    504: "gateway_timeout",
}
_ERROR_TYPES_BY_CLASS = {4: "client_error", 5: "server_error"}
_EXPLANATION_KEYS = ("error", "message", "detail", "error_message", "msg")
_SECRET_HEADER_WORDS = ("auth", "cookie", "credential", "key", "location", "secret", "session", "token")
# Enough of an error page to tell what went wrong.
_QUOTED_CHARACTERS = 4096


class APIMixin:
    """Requests block. They raise `NetworkError` or `TimeoutError` if no reply comes, and both are retried."""

    base_url: str = ""
    default_timeout: float = 30.0
    default_headers: Mapping[str, str] = {}
    max_response_bytes: int = 64 * 1024 * 1024

    def get(self, path: str, params: _Fields = None, headers: _Headers = None, **options: Any) -> ApiResponse:
        return self.request("GET", path, params=params, headers=headers, **options)

    def post(
        self, path: str, json: Any = None, data: _Data = None, headers: _Headers = None, **options: Any
    ) -> ApiResponse:
        return self.request("POST", path, json=json, data=data, headers=headers, **options)

    def put(
        self, path: str, json: Any = None, data: _Data = None, headers: _Headers = None, **options: Any
    ) -> ApiResponse:
        return self.request("PUT", path, json=json, data=data, headers=headers, **options)

    def patch(
        self, path: str, json: Any = None, data: _Data = None, headers: _Headers = None, **options: Any
    ) -> ApiResponse:
        return self.request("PATCH", path, json=json, data=data, headers=headers, **options)

    def delete(self, path: str, headers: _Headers = None, **options: Any) -> ApiResponse:
        return self.request("DELETE", path, headers=headers, **options)

    def request(
        self,
        method: str,
        path: str,
        *,
        params: _Fields = None,
        json: Any = None,
        data: _Data = None,
        headers: _Headers = None,
        timeout: float | None = None,
    ) -> ApiResponse:
        """`data` is a form if it is a map, and is otherwise sent as it is. `timeout` is in seconds."""
        # Importing HTTP and TLS would nearly double the start of a process that never uses them.
        from . import _http

        url = _http.locate(self.base_url, path, params)
        body, body_headers = _http.encode_body(json, data)
        layers = (body_headers, self.default_headers, headers or {})
        all_headers = {name.lower(): value for layer in layers for name, value in layer.items()}
        timeout = self.default_timeout if timeout is None else timeout
        return _http.send(method, url, all_headers, body, timeout, self.max_response_bytes)

    def api_success(
        self, response: ApiResponse, result: _Fields = None, include_response: bool = True
    ) -> StepHandlerResult:
        """The body is the result, as `{"data": body}` if it is no object."""
        if result is None:
            result = response.body if isinstance(response.body, dict) else {"data": response.body}
        return StepHandlerResult.success(result, _describe(response) if include_response else None)

    def api_failure(self, response: ApiResponse, message: str | None = None) -> StepHandlerResult:
        """Retries 408, 429, 500, 502, 503 and 504, after the reply's `Retry-After` if it has one."""
        status = response.status_code
        error_type = _ERROR_TYPES.get(status) or _ERROR_TYPES_BY_CLASS.get(status // 100, "http_error")
        message = message or f"HTTP {status}: {_explanation(response)}"
        failure = StepHandlerResult.failure(message, error_type, response.is_retryable, _describe(response))
        failure.status_code = status
        failure.retry_after = response.retry_after
        if failure.retry_after is not None:
            failure.metadata["retry_after_seconds"] = failure.retry_after
        if response.text:
            fits = len(response.text) <= _QUOTED_CHARACTERS
            failure.metadata["response_body"] = response.body if fits else response.text[:_QUOTED_CHARACTERS]
        return failure

    def connection_error(self, error: Exception, context: str | None = None) -> StepHandlerResult:
        return _request_failure("Connection error", "connection_error", error, context)

    def timeout_error(self, error: Exception, context: str | None = None) -> StepHandlerResult:
        return _request_failure("Request timeout", "timeout", error, context)


def _describe(response: ApiResponse) -> dict[str, Any]:
    headers = {
        name: value
        for name, value in response.headers.items()
        if not any(word in name for word in _SECRET_HEADER_WORDS)
    }
    return {"status_code": response.status_code, "headers": headers}


def _explanation(response: ApiResponse) -> str:
    from http.client import responses

    fields = response.body if isinstance(response.body, dict) else {}
    for value in map(fields.get, _EXPLANATION_KEYS):
        text = value.get("message") if isinstance(value, dict) else value
        if isinstance(text, str):
            return text[:_QUOTED_CHARACTERS]
    return responses.get(response.status_code, "Unknown status")


def _request_failure(problem: str, error_type: str, error: Exception, doing: str | None) -> StepHandlerResult:
    message = f"{problem} while {doing}: {error}" if doing else f"{problem}: {error}"
    return StepHandlerResult.failure(message, error_type, metadata={"exception_type": type(error).__name__})
