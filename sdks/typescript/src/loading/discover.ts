import { dirname, join, sep } from "node:path";
import { SetupError } from "../errors.js";
import { BasePublisher, nameOfPublisher, PublisherRegistry } from "../events/publishers.js";
import { BaseSubscriber, SubscriberRegistry } from "../events/subscribers.js";
import { isHandlerClass } from "../handler.js";
import { logWarn } from "../logging.js";
import { HandlerRegistry } from "../resolvers/registry.js";
import { sourceFiles } from "./files.js";
import { exportsOf, importFiles } from "./import.js";

/** Imports the files, and registers the handlers, publishers and subscribers that they export. Counts the handlers. */
export async function discover(paths: string[]): Promise<number> {
  const modules = await importFiles(sourceFiles(paths));
  refuseSecondCopy();

  // After the imports, since the files may register handlers themselves as they load.
  const exported = [...new Set(modules.flatMap(exportsOf))];
  const publishers = PublisherRegistry.instance;
  const knownPublishers = publishers.registeredNames.map((name) => publishers.getStrict(name));
  for (const publisher of newInstances(BasePublisher, exported, knownPublishers)) {
    if (nameOfPublisher(publisher)) publishers.register(publisher);
    else logWarn(`${publisher.constructor.name} is exported and has no name, so it publishes nothing`);
  }
  const subscribers = SubscriberRegistry.instance;
  for (const subscriber of newInstances(BaseSubscriber, exported, subscribers.subscribers)) {
    if (typeof subscriber.handle === "function") subscribers.registerInstance(subscriber);
  }
  return registerHandlers(exported);
}

function registerHandlers(exported: unknown[]): number {
  const names = new Set<string>();
  for (const handlerClass of exported.filter(isHandlerClass)) {
    // An inherited name does not count: it names the parent class.
    const name = Object.hasOwn(handlerClass, "handlerName") && handlerClass.handlerName;
    if (!name) continue;
    if (names.has(name)) logWarn(`Two handlers are called "${name}"; the later one is served`);
    names.add(name);
    HandlerRegistry.instance.register(name, handlerClass);
  }
  return names.size;
}

/** The exported instances of `base` that are not yet known, and one of each exported subclass that has none. */
function newInstances<T extends object>(base: abstract new () => T, exported: unknown[], known: readonly T[]): T[] {
  const instances = exported.filter((value): value is T => value instanceof base && !known.includes(value));
  const taken = new Set<unknown>([...known, ...instances].map((instance) => instance.constructor));
  const classes = exported.filter((value): value is new () => T => {
    return typeof value === "function" && value.prototype instanceof base && !taken.has(value);
  });
  return [...instances, ...classes.map((subclass) => new subclass())];
}

/** The results and errors of another copy would not be recognised, and a failure would pass for a success. */
function refuseSecondCopy(): void {
  const ours = dirname(__dirname);
  const entry = sep + join("tasker-sdk", "dist", "index.js");
  const other = Object.keys(require.cache).find((file) => file.endsWith(entry) && dirname(file) !== ours);
  if (other) {
    const fix = "Start the project's own with `npx tasker-sdk`, and remove any other with `npm dedupe`";
    throw new SetupError(
      `Two copies of tasker-sdk are loaded: ${dirname(ours)} and ${dirname(dirname(other))}. ${fix}.`,
    );
  }
}
