import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { type TestContext, test } from "node:test";
import {
  type APICapable,
  APIMixin,
  ApiHandler,
  type ApiHandlerOptions,
  type ApiResponse,
  defineApiHandler,
  runHandler,
  StepHandler,
} from "tasker-sdk";
import { assertHas } from "./support/results.js";

const JSON_TYPE = { "content-type": "application/json" };

async function listen(t: TestContext, listener: RequestListener): Promise<string> {
  const server = createServer(listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.after(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

const echo: RequestListener = async (request, response) => {
  const { method, url, headers } = request;
  const { "x-key": key, "content-type": type, authorization } = headers;
  response
    .writeHead(200, JSON_TYPE)
    .end(JSON.stringify({ method, url, key, type, authorization, body: await text(request) }));
};

function call(options: ApiHandlerOptions, send = (api: APICapable): Promise<ApiResponse> => api.get("/")) {
  const Call = defineApiHandler("call", options, async ({ api }) => {
    const response = await send(api);
    return response.ok ? api.apiSuccess(response) : api.apiFailure(response);
  });
  return runHandler(Call);
}

test("a request has the base URL, parameters, headers and body", async (t) => {
  const options = { baseUrl: `${await listen(t, echo)}/v1/`, defaultHeaders: { "X-Key": "default" } };
  assertHas(await call(options, (api) => api.get("/users", { q: "a b", unset: null })), {
    result: { method: "GET", url: "/v1/users?q=a+b", key: "default", body: "" },
  });
  assertHas(await call(options, (api) => api.post("users", { body: 0, headers: { "x-key": "own" } })), {
    result: { method: "POST", url: "/v1/users", key: "own", type: "application/json", body: "0" },
  });
  assertHas(
    await call(options, (api) => api.put("", { body: "a,b", json: false, headers: { "Content-Type": "text/csv" } })),
    {
      result: { method: "PUT", url: "/v1/", key: "default", type: "text/csv", body: "a,b" },
    },
  );
  assert.equal((await call(options, (api) => api.patch("/"))).result?.method, "PATCH");
  assert.equal((await call(options, (api) => api.delete("/"))).result?.method, "DELETE");
});

test("a 64-bit id keeps its digits in a request and in its reply", async (t) => {
  const baseUrl = await listen(t, (request, response) => void request.pipe(response.writeHead(200, JSON_TYPE)));
  const body = { id: 1234567890123456789n };
  assertHas(await call({ baseUrl }, (api) => api.post("/", { body })), { result: body });
});

test("a class takes its settings from statics, even if it borrows one method", async (t) => {
  const url = await listen(t, echo);
  class Borrower extends StepHandler {
    static baseUrl = url;
    get = APIMixin.prototype.get.bind(this);
    async call() {
      return (await this.get("/borrowed")).body;
    }
  }
  assert.equal((await runHandler(Borrower)).result?.url, "/borrowed");
});

test("a body that is no object is wrapped", async (t) => {
  const baseUrl = await listen(t, (request, response) => response.writeHead(200, JSON_TYPE).end(request.url?.slice(1)));
  assertHas(await call({ baseUrl }, (api) => api.get("[1]")), { result: { data: [1] } });
  assertHas(await call({ baseUrl }, (api) => api.get("broken")), { result: { data: "broken" } });
});

test("a status decides a failure's type and retry, and no header is kept", async (t) => {
  const baseUrl = await listen(t, (request, response) => {
    response.writeHead(Number(request.url?.slice(1)), { ...JSON_TYPE, "Retry-After": "7", "Set-Cookie": "secret" });
    response.end('{"error": {"message": "sorry"}}');
  });
  const cases = [
    [404, "not_found", false],
    [418, "client_error", false],
    [429, "rate_limited", true],
    [501, "server_error", false],
    [502, "bad_gateway", true],
  ] as const;
  for (const [statusCode, errorType, retryable] of cases) {
    const failure = await call({ baseUrl }, (api) => api.get(`/${statusCode}`));
    assertHas(failure, { statusCode, errorType, retryable, retryAfter: 7, errorMessage: `HTTP ${statusCode}: sorry` });
    assert.doesNotMatch(JSON.stringify(failure), /secret/);
  }
});

test("a URL's password is sent as a header, and no error quotes a secret", async (t) => {
  const baseUrl = await listen(t, echo);
  const { result } = await call({ baseUrl: baseUrl.replace("//", "//ada:s%40fe@") });
  assert.equal(result?.authorization, `Basic ${btoa("ada:s@fe")}`);
  for (const options of [
    { baseUrl: "http://ada:secret@" + "[" },
    { baseUrl, defaultHeaders: { key: "secret\nline" } },
  ]) {
    const failure = await call(options);
    assertHas(failure, { errorType: "configuration_error", retryable: false });
    assert.doesNotMatch(JSON.stringify(failure), /secret/);
  }
});

test("a redirect keeps the headers only within the origin", async (t) => {
  const elsewhere = await listen(t, echo);
  const locations: Record<string, string> = { "/near": "/end", "/far": `${elsewhere}/end`, "/loop": "/loop" };
  const baseUrl = await listen(t, (request, response) => {
    const location = locations[request.url ?? ""];
    if (location) response.writeHead(302, { location }).end();
    else echo(request, response);
  });
  const options = { baseUrl, defaultHeaders: { "X-Key": "secret" } };
  const followed = { method: "GET", url: "/end", body: "" };
  assertHas(await call(options, (api) => api.post("/near", { body: 1 })), { result: { ...followed, key: "secret" } });
  assertHas(await call(options, (api) => api.get("/far")), { result: followed });
  assertHas(await call(options, (api) => api.get("/loop")), { errorType: "http_error", statusCode: 302 });
});

test("a reply that is too large fails for good", async (t) => {
  const baseUrl = await listen(t, (_, response) => response.end(Buffer.alloc(17 << 20)));
  assertHas(await call({ baseUrl }), { errorType: "response_too_large", retryable: false });
});

test("a timeout and a broken connection are retried", async (t) => {
  const url = await listen(t, (request, response) =>
    request.url === "/slow" ? response.write("…") : request.destroy(),
  );
  class Slow extends ApiHandler {
    static override baseUrl = url;
    static override defaultTimeout = 20;
    call() {
      return this.get("/slow").catch((error) => this.timeoutError(error, "reading"));
    }
  }
  assertHas(await runHandler(Slow), {
    errorType: "timeout",
    errorMessage: "Request timeout while reading: No reply within 20 ms",
    retryable: true,
  });
  const Cut = defineApiHandler("cut", { baseUrl: url }, ({ api }) => api.get("/").catch(api.connectionError));
  assertHas(await runHandler(Cut), { errorType: "connection_error", retryable: true });
});

test("cancelling a step ends its request", async (t) => {
  const cancel = new AbortController();
  const baseUrl = await listen(t, () => cancel.abort(new Error("cancelled")));
  const Waits = defineApiHandler("waits", { baseUrl }, ({ api }) => api.get("/"));
  assertHas(await runHandler(Waits, { signal: cancel.signal }), { errorMessage: "Error: cancelled" });
});
