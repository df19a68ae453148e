import assert from "node:assert/strict";
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { TestContext } from "node:test";
import { LAUNCHER } from "./project.js";
import { Values } from "./values.js";

// biome-ignore lint/suspicious/noExplicitAny: the tests assert its shape.
export type Message = Record<string, any>;

/** A Node process in a project's folder, which lasts no longer than the test. */
export class Program {
  readonly child: ChildProcessWithoutNullStreams;
  readonly ended: Promise<number | string>;
  output = "";

  constructor(t: TestContext, cwd: string, args: string[], env: NodeJS.ProcessEnv = {}) {
    this.child = spawn(process.execPath, args, { cwd, env });
    this.child.stdout.on("data", (text) => this.#record(text));
    this.child.stderr.on("data", (text) => this.#record(text));
    this.ended = once(this.child, "close").then(([status, signal]) => status ?? signal);
    t.after(() => this.child.kill("SIGKILL"));
  }

  async prints(text: string): Promise<void> {
    const died = this.ended.then(() => assert(this.output.includes(text), `It ended. ${this.output}`));
    while (!this.output.includes(text)) await Promise.race([once(this.child, "output"), died]);
  }

  #record(text: Buffer): void {
    this.output += text;
    this.child.emit("output");
  }
}

/** Plays `tasker worker` to one process. */
export class Host {
  ready: Message = {};
  readonly values = new Values();
  readonly #lines: AsyncIterator<string>;

  private constructor(
    readonly program: Program,
    readonly pipe: Socket,
  ) {
    this.#lines = createInterface(pipe)[Symbol.asyncIterator]();
  }

  static async start(t: TestContext, folder: string, args = [LAUNCHER, "."], env = {}): Promise<Host> {
    const path = join(folder, "pipe");
    const server = createServer().listen(path);
    const program = new Program(t, folder, args, { ...env, TASKER_PIPE: path });
    const died = program.ended.finally(() => server.close()).then(() => assert.fail(program.output));
    const [pipe] = await Promise.race([once(server, "connection"), died]);
    const host = new Host(program, pipe);
    server.on("connection", (socket) => host.values.answer(socket));
    host.ready = await host.next();
    await host.expect({ type: "pull" });
    return host;
  }

  send(message: Message): void {
    this.pipe.write(`${JSON.stringify(message)}\n`);
  }

  async next(): Promise<Message> {
    return JSON.parse(await this.nextLine());
  }

  async nextLine(): Promise<string> {
    const { done, value } = await this.#lines.next();
    assert(!done, `The pipe closed. ${this.program.output}`);
    return value;
  }

  async expect(...messages: Message[]): Promise<void> {
    for (const expected of messages) {
      const message = await this.next();
      assert.deepEqual(message, { ...message, ...expected });
    }
  }

  /** Gives the answer, having checked that one pull comes before or after it. */
  async call(message: Message): Promise<Message> {
    this.send({ id: 1, ...message });
    const [first, second] = [await this.next(), await this.next()];
    const [answer, pull] = first.type === "pull" ? [second, first] : [first, second];
    assert.deepEqual([answer.id, pull], [1, { type: "pull" }]);
    return answer;
  }

  run(callable: string, handler: Message = {}, input: Message = {}): Promise<Message> {
    return this.call(stepCall(1, callable, handler, input));
  }
}

export function stepCall(id: number, callable: string, handler: Message = {}, input: Message = {}): Message {
  const step = {
    task_uuid: "task-1",
    step_uuid: "step-1",
    correlation_id: "correlation-1",
    namespace: "shop",
    task_name: "order",
    step_name: "charge",
    handler: { callable, method: "call", resolver: null, initialization: {}, ...handler },
    attempt: 1,
    max_attempts: 3,
    input_data: input,
    step_inputs: {},
    dependency_results: {},
    checkpoint: null,
  };
  return { type: "step", id, step };
}
