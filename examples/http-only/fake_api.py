"""Stands in for a billing service, on loopback. Its one argument is its port, 8090 unless given."""

import json
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

CURRENCIES = {"ada": "GBP", "bob": "EUR"}
CENTS = {("free", "GBP"): 0, ("free", "EUR"): 0, ("pro", "GBP"): 900, ("pro", "EUR"): 1_100}

subscriptions = {}


def answer(method, path, query, body):
    match method, *path:
        case "GET", "customers", customer if customer in CURRENCIES:
            return 200, {"currency": CURRENCIES[customer]}
        case "GET", "plans", plan if (plan, query.get("currency")) in CENTS:
            return 200, {"cents": CENTS[plan, query["currency"]]}
        case "GET", "subscriptions":
            return 200, subscriptions
        case "PUT", "subscriptions", key:
            subscriptions[key] = body
            return 200, body
        case "DELETE", "subscriptions", key:
            return 200, {"existed": subscriptions.pop(key, None) is not None}
        case "POST", "payments" if body["customer"] == "bob":
            return 402, {"error": "The card was declined"}
        case "POST", "payments":
            return 201, {"receipt": f"{body['cents']} {body['currency']} from {body['customer']}"}
    return 404, {"error": "There is no such thing"}


class Handler(BaseHTTPRequestHandler):
    def respond(self):
        url = urlsplit(self.path)
        path = [unquote(part) for part in url.path.split("/")[1:]]
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, reply = answer(self.command, path, dict(parse_qsl(url.query)), json.loads(body or "null"))
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    do_GET = do_PUT = do_POST = do_DELETE = respond  # noqa: N815 (http.server looks for these names)


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 8090), Handler)
    print(f"Listening on http://127.0.0.1:{server.server_port}", file=sys.stderr)
    server.serve_forever()
