// A fork that runs a TypeScript file loads this first. So does the thread of its module hooks, which needs none.

import { isMainThread } from "node:worker_threads";
import { hookLoaders } from "./import.js";

if (isMainThread) hookLoaders();
